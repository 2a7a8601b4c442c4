"use strict";

// Names come from other nodes, so they reach the page only through textContent and the canvas.

const REFRESH_MS = 1000, TILES_REFRESH_MS = 2000, TIMEOUT_MS = 5000;
const REPROJECT_METRES = 50e3; // from the plane's origin, where north begins to lean

const byId = (id) => document.getElementById(id);
const checked = (name) => byId(`show-${name}`).checked;

const view = new PlanView(byId("plan"), { onSelect: (mark) => select(mark?.id) });
let mesh = null, plane = null, answered = null, stale = false;
let selected = null; // the id of a node or a link
let picked = null; // the user's choice of a trace, as {id, newest}; it holds until a newer one comes
let background = null, tileInfo = {};

// read sorts the features by kind, each with a flat list of its positions.
function read(collection) {
  const all = collection.features.map(({ geometry, properties }) => {
    const depth = { Point: 0, LineString: 1, MultiLineString: 2 }[geometry?.type];
    return { ...properties, positions: geometry ? [geometry.coordinates].flat(depth) : [] };
  });
  const of = (...kinds) => all.filter((feature) => kinds.includes(feature.kind));
  const [self] = of("self");
  return {
    time: Date.parse(collection.time), forwarding: collection.forwarding, hidden: collection.positions_hidden, watching: collection.watching,
    mission: collection.mission, cutOff: collection.cut_off, down: collection.interfaces_down ?? [], rough: collection.bearings_rough, phone: collection.phone,
    self, nodes: new Map(of("self", "neighbor", "peer").map((node) => [node.node, node])),
    links: of("link", "far_link").map((link) => {
      const ends = link.from ? [link.from, link.node].sort() : [self.node, link.node];
      return { ...link, ends, id: ends.join(" ") };
    }),
    trails: of("trail"), paths: of("path"), anchors: of("anchor"),
    traces: of("trace").map((trace) => (
      { ...trace, id: `${trace.time} ${trace.target}`, hops: trace.hop_positions?.map((at) => at && [at.lon, at.lat]) ?? [] })),
  };
}

// shownTrace returns the trace that the user picked, or else the newest while it is fresh.
function shownTrace() {
  const [newest] = mesh.traces;
  if (picked && picked.newest === newest?.id) return mesh.traces.find((trace) => trace.id === picked.id);
  return newest && isFresh(newest, mesh) ? newest : undefined;
}

function scene() {
  const shown = new Scene(mesh, plane, selected), trace = shownTrace();
  shown.addNodes();
  if (checked("trails")) shown.addTrails();
  if (checked("links")) shown.addLinks();
  if (checked("anchors")) shown.addAnchors();
  if (checked("traces") && trace) shown.addTrace(trace);
  return { lines: shown.lines, nodes: shown.nodes, background: background && paintBackground };
}

function paintBackground(g) {
  setText(byId("attribution"), background?.paint(g, view, plane) ?? tileInfo.attribution ?? "");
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
function fillList(list, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(({ style, id, open, texts }, i) => {
    const item = list.children[i] ?? list.appendChild(byId("row").content.firstElementChild.cloneNode(true));
    item.className = style;
    item.dataset.node = id;
    item.querySelector("button").setAttribute("aria-expanded", open);
    item.querySelectorAll("b, small").forEach((part, j) => setText(part, texts[j] ?? ""));
  });
}

function showLists() {
  const weak = mesh.links.filter(isWeak).sort((a, b) => b.dependents - a.dependents);
  byId("weak-links").hidden = weak.length === 0;
  fillList(byId("weak"), weak.map((link) => ({
    style: "poor", id: link.id, open: link.id === selected, texts: [nameLink(link, mesh), join(" · ", describeLink(link), describeDependents(link))],
  })));

  const rank = (node) => (node.kind === "self" ? 0 : node.lost ? 1 : 2);
  const nodes = [...mesh.nodes.values()].sort((a, b) => rank(a) - rank(b) || nameOf(a).localeCompare(nameOf(b), [], { numeric: true }));
  const ownLinks = new Map(mesh.links.filter((link) => link.kind === "link").map((link) => [link.node, link]));
  fillList(byId("nodes"), nodes.map((node) => ({
    style: roleOf(node), id: node.node, open: node.node === selected,
    texts: [nameOf(node), join("\n", summarizeNode(node, mesh), describeLink(ownLinks.get(node.node))), node.node === selected ? detailNode(node, mesh) : ""],
  })));

  fillList(byId("traces"), mesh.traces.map((trace) => ({
    style: !isFresh(trace, mesh) ? "unheard" : trace.reached && poorLegs(trace).length === 0 ? "trace" : "poor",
    id: trace.id, open: trace === shownTrace(), texts: [trace.target, describeTrace(trace, mesh)],
  })));
}

// alarm is what the header and the tab's title call out. While this node's radio is down, that is the news.
function alarm() {
  if (stale) return "no answer";
  const lost = [...mesh.nodes.values()].filter((node) => node.lost).length;
  return join(" · ", describeRadio(mesh), mesh.down.length === 0 && lost && `${lost} lost`);
}

function notices() {
  if (stale) return [join(" ", "The node does not answer.", answered && `What you see is from ${ago((performance.now() - answered) / 1000)}.`, "Trying again.")];
  const problem = tileInfo.problem ?? background?.problem;
  return [
    mesh.down.length > 0 && `This node is cut off: ${describeRadio(mesh)}. It cannot tell how the others are.`,
    mesh.hidden && "Positions are private off loopback. Run terminoded with --expose-positions to show them here.",
    !mesh.hidden && mesh.rough && "This node has no fix that it trusts, so distances and bearings are rough.",
    !mesh.hidden && !mesh.rough && mesh.self.positions.length === 0 && "This node does not know its position.",
    problem && `The background cannot be shown: ${problem}.`,
    tileInfo.warning && `The background may be misplaced or lack its credit: ${tileInfo.warning}.`,
  ];
}

function showPhone({ url, settings }) {
  byId("phone-settings").hidden = !settings;
  setText(byId("phone-settings").querySelector("pre"), settings?.join("\n") ?? "");
  setText(byId("phone-url"), url);
}

function show() {
  if (!mesh && !stale) return;
  document.title = join(" · ", alarm(), mesh && nameOf(mesh.self), "terminoded");
  document.body.classList.toggle("stale", stale);
  setText(byId("lost"), alarm());
  setText(byId("notice"), join("\n", ...notices()));
  byId("notice").hidden = !byId("notice").textContent;
  if (!mesh || document.hidden) return;
  setText(byId("name"), nameOf(mesh.self));
  setText(byId("summary"), join(" · ",
    mesh.mission,
    `${plural(mesh.nodes.size - 1, "node")} known`,
    mesh.forwarding !== "cbf" && plural(mesh.links.filter((link) => link.kind === "link").length, "neighbour"), // cbf keeps no table of them
    `${mesh.forwarding} mode`));
  byId("unwatched").hidden = mesh.watching;
  showPhone(mesh.phone);
  showLists();
  drawPlan();
}

// select opens the details of a node or a link in the list and on the plan, or closes them.
function select(id = null) {
  if (!mesh) return;
  selected = id;
  showLists();
  drawPlan();
  view.pin(id);
  byId("nodes").querySelector("[aria-expanded=true]")?.parentElement.scrollIntoView({ block: "nearest" });
}

function pickTrace(id) {
  picked = { id: id === shownTrace()?.id ? null : id, newest: mesh.traces[0].id };
  byId("show-traces").checked = true;
  show();
}

// poll also runs in a hidden tab, whose title must tell of a loss. Each wait starts from an
// answer, since Chromium lets a timer that a timer has set run only once a minute there.
async function poll(path, interval, timeout, take) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(timeout) }).then((response) => (response.ok ? response.json() : null)).catch(() => null);
  setTimeout(poll, interval, path, interval, timeout, take);
  take(answer);
}

function takeMesh(collection) {
  stale = !collection;
  if (collection) [mesh, answered] = [read(collection), performance.now()];
  show();
}

function takeTiles(info) {
  if (!info || info.version === tileInfo.version && info.problem === tileInfo.problem) return;
  let painting = 0;
  tileInfo = info;
  background = info.version && new Background(info, () => {
    cancelAnimationFrame(painting);
    painting = requestAnimationFrame(drawPlan);
  });
  document.documentElement.classList.toggle("on-tiles", Boolean(background));
  setText(byId("attribution"), info.attribution ?? "");
  show();
}

function onRow(list, action) {
  byId(list).addEventListener("click", ({ target }) => {
    const id = target.closest("button")?.parentElement.dataset.node;
    if (id) action(id);
  });
}

for (const list of ["weak", "nodes"]) onRow(list, (id) => select(id === selected ? null : id));
onRow("traces", pickTrace);
byId("legend").addEventListener("change", drawPlan);
document.addEventListener("visibilitychange", show);
poll("map.geojson", REFRESH_MS, TIMEOUT_MS, takeMesh);
poll("tiles.json", TILES_REFRESH_MS, 6 * TIMEOUT_MS, takeTiles); // the daemon may first index a large file
