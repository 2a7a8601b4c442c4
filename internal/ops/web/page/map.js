"use strict";

// Names come from other nodes, so they reach the page only through textContent and the canvas.

const REFRESH_MS = 1000, TIMEOUT_MS = 5000;
const REPROJECT_METRES = 50e3; // from the plane's origin, where north begins to lean
const ESTIMATE_METRES = 250; // how far off a place that is guessed from neighbours may well be

const byId = (id) => document.getElementById(id);
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const checked = (name) => byId(`show-${name}`).checked;

const view = new PlanView(byId("plan"), { onSelect: (mark) => select(mark?.id) });
let mesh = null, plane = null, selected = null, answered = null;
let background = null, backgroundProblem = "";

// read sorts the features by kind, each with a flat list of its positions.
function read(collection) {
  const all = collection.features.map(({ geometry, properties }) => {
    const depth = { Point: 0, LineString: 1, MultiLineString: 2 }[geometry?.type];
    return { ...properties, positions: geometry ? [geometry.coordinates].flat(depth) : [] };
  });
  const of = (...kinds) => all.filter((feature) => kinds.includes(feature.kind));
  const byNode = (features) => new Map(features.map((feature) => [feature.node, feature]));
  return {
    forwarding: collection.forwarding, hidden: collection.positions_hidden, watching: collection.watching,
    self: of("self")[0], nodes: byNode(of("self", "neighbor", "peer")), links: byNode(of("link")), farLinks: of("far_link"),
    trails: of("trail"), paths: of("path"), anchors: of("anchor"), traces: of("trace"),
  };
}

const roleOf = (node) => (node.lost ? "lost" : node.prefixes ? "gateway" : node.kind);

function scene() {
  const lines = [], nodes = [];
  const line = ({ positions }, style) => lines.push({ points: positions.map(plane.place), ...style });
  const mark = (positions, style) => positions.map(plane.place).forEach(([x, y]) => nodes.push({ x, y, ...style }));
  if (checked("trails")) {
    for (const trail of mesh.trails) {
      line(trail, { color: color("trail"), width: trail.node === selected ? 4 : 2, opacity: 0.6 });
    }
  }
  if (checked("links")) {
    for (const link of [...mesh.farLinks, ...mesh.links.values()]) {
      const [width, opacity] = link.kind === "link" ? [2 + 4 * link.quality, 0.6] : [1, 0.45];
      line(link, { color: color(gradeOf(link)), width, opacity, dashed: gradeOf(link) === "poor" });
    }
  }
  for (const node of mesh.nodes.values()) {
    mark(node.positions, {
      id: node.node, label: join(" ", node.position_estimated && "≈", nameOf(node), node.lost && "(lost)"),
      detail: join("\n", summarizeNode(node, mesh.hidden), readOut(node)), color: color(roleOf(node)), radius: 6,
      shape: node.lost ? "cross" : node.position_estimated ? "ring" : { self: "square", gateway: "diamond" }[roleOf(node)],
      spread: node.position_estimated && ESTIMATE_METRES,
    });
  }
  if (checked("anchors")) {
    mesh.paths.forEach((path) => line(path, { color: color("anchor"), width: 1.5, opacity: path.in_use ? 1 : 0.4, dashed: true }));
    for (const anchor of mesh.anchors) {
      const detail = `anchor on the way to ${nameOf(mesh.nodes.get(anchor.node))}`;
      mark(anchor.positions, { detail, color: color("anchor"), radius: 3, shape: "diamond" });
    }
  }
  const [latest] = mesh.traces;
  if (checked("traces") && latest) {
    mesh.traces.forEach((trace) => line(trace, { color: color("trace"), width: 2, opacity: trace === latest ? 1 : 0.35, arrows: true }));
    for (const i of latest.positions.length === latest.nodes.length ? poorLegs(latest) : []) {
      line({ positions: latest.positions.slice(i - 1, i + 1) }, { color: color("poor"), width: 4, dashed: true });
    }
    if (!latest.reached) mark(latest.positions.slice(-1), { color: color("poor"), radius: 11, shape: "ring" });
  }
  return { lines, nodes, background: background && ((g) => background.paint(g, view, plane)) };
}

function drawPlan() {
  const [first] = [...mesh?.nodes.values() ?? []].flatMap((node) => node.positions);
  if (!first) return view.draw({});
  const moved = !plane || Math.hypot(...plane.place(first)) > REPROJECT_METRES;
  if (moved) plane = new Plane(first);
  const shown = scene();
  view.draw(shown);
  // The view holds still, so that movement shows, until a node would be lost from it.
  if (moved || !view.steered && shown.nodes.some((mark) => !view.shows(mark))) view.fit();
}

// setText leaves text alone that has not changed, so that it can be selected.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// fillList keeps the items that are there, each a copy of the template with a text for each of its parts.
function fillList(list, template, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(({ style, id = "", texts }, i) => {
    const item = list.children[i] ?? list.appendChild(byId(template).content.firstElementChild.cloneNode(true));
    item.className = style;
    item.dataset.node = id;
    item.querySelector("button")?.setAttribute("aria-expanded", id === selected);
    item.querySelectorAll("b, small").forEach((part, j) => setText(part, texts[j]));
  });
}

function notify(text) {
  byId("notice").hidden = !text;
  setText(byId("notice"), text);
}

function showLists() {
  const rank = (node) => (node.kind === "self" ? 0 : node.lost ? 1 : 2);
  const nodes = [...mesh.nodes.values()].sort((a, b) => rank(a) - rank(b) || nameOf(a).localeCompare(nameOf(b), [], { numeric: true }));
  fillList(byId("nodes"), "node-row", nodes.map((node) => ({
    style: roleOf(node), id: node.node,
    texts: [
      nameOf(node), join("\n", summarizeNode(node, mesh.hidden), describeLink(mesh.links.get(node.node))),
      node.node === selected ? detailNode(node) : "",
    ],
  })));
  fillList(byId("traces"), "trace-row", mesh.traces.map((trace) => ({
    style: trace.reached && poorLegs(trace).length === 0 ? "trace" : "poor", texts: [trace.target, describeTrace(trace, mesh.nodes)],
  })));
}

function show() {
  const lost = [...mesh.nodes.values()].filter((node) => node.lost).length;
  document.title = join(" · ", lost && `${lost} lost`, nameOf(mesh.self), "terminoded");
  setText(byId("name"), nameOf(mesh.self));
  setText(byId("lost"), lost ? `${lost} lost` : "");
  setText(byId("summary"), join(" · ",
    `${plural(mesh.nodes.size - 1, "node")} known`,
    mesh.forwarding !== "cbf" && plural(mesh.links.size, "neighbour"), // cbf keeps no table of them
    `${mesh.forwarding} mode`));
  byId("unwatched").hidden = mesh.watching;
  showLists();
  drawPlan();
  if (mesh.hidden) notify("Positions are private off loopback. Run terminoded with --expose-positions to show them here.");
  else notify(mesh.self.positions.length === 0 ? "This node does not know its position." : backgroundProblem);
}

// select opens a node's details in the list and on the plan, or closes them.
function select(id = null) {
  selected = id;
  showLists();
  drawPlan();
  view.pin(id);
  byId("nodes").querySelector("[aria-expanded=true]")?.parentElement.scrollIntoView({ block: "nearest" });
}

async function ask(path, timeout) {
  const response = await fetch(path, { signal: AbortSignal.timeout(timeout) });
  if (!response.ok) throw new Error(response.status);
  return response.json();
}

async function refresh() {
  setTimeout(refresh, REFRESH_MS);
  if (document.hidden || refresh.waiting) return;
  refresh.waiting = true;
  const collection = await ask("map.geojson", TIMEOUT_MS).catch(() => null);
  refresh.waiting = false;
  document.body.classList.toggle("stale", !collection);
  if (!collection) {
    return notify(join(" ", "The node does not answer.", answered && `What you see is from ${ago((Date.now() - answered) / 1000)}.`, "Trying again."));
  }
  [mesh, answered] = [read(collection), Date.now()];
  show();
}

// loadBackground may wait long, while the daemon reads a large file through.
async function loadBackground() {
  const info = await ask("tiles.json", 6 * TIMEOUT_MS).catch(() => null);
  if (!info) return setTimeout(loadBackground, TIMEOUT_MS);
  if (info.problem) backgroundProblem = `There is no background: ${info.problem}.`;
  if (info.max_zoom === undefined) return;
  let painting = 0;
  background = new Background(info, () => {
    cancelAnimationFrame(painting);
    painting = requestAnimationFrame(drawPlan);
  });
  document.documentElement.classList.add("on-tiles");
  setText(byId("attribution"), info.attribution ?? "");
  drawPlan();
}

byId("legend").addEventListener("change", drawPlan);
byId("nodes").addEventListener("click", ({ target }) => {
  const id = target.closest("button")?.parentElement.dataset.node;
  if (id) select(id === selected ? null : id);
});
refresh();
loadBackground();
