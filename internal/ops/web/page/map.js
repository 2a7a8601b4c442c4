"use strict";

// Names come from other nodes, so they reach the page only through textContent and the canvas.

const REFRESH_MS = 1000, TIMEOUT_MS = 5000;
const EARTH_RADIUS = 6378137, ECCENTRICITY_SQUARED = 0.00669438;
const REPROJECT_METRES = 50e3; // from the plane's origin, where north begins to lean

const byId = (id) => document.getElementById(id);
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const join = (separator, ...parts) => parts.filter(Boolean).join(separator);

const view = new PlanView(byId("plan"));
let mesh = null, project = null;

// tangentPlane returns a function from [longitude, latitude] to metres east and
// north of the origin. It works at the date line and the poles.
function tangentPlane(origin) {
  const { sin, cos } = Math;
  const radians = (position) => position.map((degrees) => degrees * Math.PI / 180);
  const inSpace = ([lon, lat]) => {
    const r = EARTH_RADIUS / Math.sqrt(1 - ECCENTRICITY_SQUARED * sin(lat) ** 2);
    return [r * cos(lat) * cos(lon), r * cos(lat) * sin(lon), r * (1 - ECCENTRICITY_SQUARED) * sin(lat)];
  };
  const [lon, lat] = radians(origin), centre = inSpace([lon, lat]);
  return (position) => {
    const [x, y, z] = inSpace(radians(position)).map((v, axis) => v - centre[axis]);
    return [y * cos(lon) - x * sin(lon), z * cos(lat) - sin(lat) * (x * cos(lon) + y * sin(lon))];
  };
}

// read sorts the features by kind, each with a flat list of its positions.
function read(collection) {
  const all = collection.features.map(({ geometry, properties }) => {
    const depth = { Point: 0, LineString: 1, MultiLineString: 2 }[geometry?.type];
    return { ...properties, positions: geometry ? [geometry.coordinates].flat(depth) : [] };
  });
  const of = (...kinds) => all.filter((feature) => kinds.includes(feature.kind));
  const byNode = (features) => new Map(features.map((feature) => [feature.node, feature]));
  return {
    forwarding: collection.forwarding, hidden: collection.positions_hidden,
    self: of("self")[0], nodes: byNode(of("self", "neighbor", "peer")), links: byNode(of("link")),
    paths: of("path"), anchors: of("anchor"), traces: of("trace"),
  };
}

const nameOf = (node) => node.name ?? node.ipv4 ?? node.node;
const roleOf = (node) => (node.prefixes ? "gateway" : node.kind);
const gradeOf = ({ quality }) => (quality >= 0.8 ? "good" : quality >= 0.5 ? "fair" : "poor");
const lastHopOf = (trace) => mesh.nodes.get(trace.nodes.at(-1));

function describeNode(node) {
  const link = mesh.links.get(node.node), [position] = node.positions;
  const place = position ? `${position[1].toFixed(5)}, ${position[0].toFixed(5)}` : !mesh.hidden && "no position";
  return join("\n",
    join(" · ",
      node.kind === "self" && "this node",
      link ? `link ${Math.round(100 * link.quality)}%` : node.hops && plural(node.hops, "hop"),
      link?.medium && (link.medium === "cable" ? "cable" : `${link.medium} ${+link.rate_mbps.toPrecision(2)} Mbit/s`),
      link?.air_share !== undefined && `air ${Math.round(100 * link.air_share)}% in use`,
      link?.distance_m !== undefined && `${Math.round(link.distance_m)} m`,
      place && join(" ", place, node.position_estimated && "(estimated)")),
    join(" · ", node.ipv4, node.ipv6),
    node.prefixes && `gateway to ${node.prefixes.join(", ")}`);
}

function describeTrace(trace) {
  const way = trace.nodes.map((id) => nameOf(mesh.nodes.get(id))).join(" → ");
  return `${trace.reached ? plural(trace.nodes.length - 1, "hop") : `stopped, ${trace.reason}`}: ${way}`;
}

function scene() {
  const lines = [], nodes = [];
  const line = (feature, style) => lines.push({ points: feature.positions.map(project), ...style });
  const mark = (positions, style) => positions.map(project).forEach(([x, y]) => nodes.push({ x, y, ...style }));
  for (const link of mesh.links.values()) {
    line(link, { color: color(gradeOf(link)), width: 2 + 4 * link.quality, opacity: 0.6, dashed: gradeOf(link) === "poor" });
  }
  for (const node of mesh.nodes.values()) {
    const shape = node.position_estimated ? "ring" : { self: "square", gateway: "diamond" }[roleOf(node)];
    mark(node.positions, { label: nameOf(node), detail: describeNode(node), color: color(roleOf(node)), radius: 6, shape });
  }
  if (byId("show-anchors").checked) {
    mesh.paths.forEach((path) => line(path, { color: color("anchor"), width: 1.5, opacity: path.in_use ? 1 : 0.4, dashed: true }));
    for (const anchor of mesh.anchors) {
      const detail = `anchor on the way to ${nameOf(mesh.nodes.get(anchor.node))}, from ${anchor.origin}`;
      mark(anchor.positions, { detail, color: color("anchor"), radius: 3, shape: "diamond" });
    }
  }
  if (byId("show-traces").checked) {
    mesh.traces.forEach((trace, i) => line(trace, { color: color("trace"), width: 2, opacity: i === 0 ? 1 : 0.35, arrows: true }));
    const [latest] = mesh.traces;
    if (latest && !latest.reached) mark(lastHopOf(latest).positions, { color: color("poor"), radius: 9, shape: "cross" });
  }
  return { lines, nodes };
}

function drawPlan() {
  const [first] = [...mesh.nodes.values()].flatMap((node) => node.positions);
  if (!first) return view.draw({});
  const moved = !project || Math.hypot(...project(first)) > REPROJECT_METRES;
  if (moved) project = tangentPlane(first);
  const shown = scene();
  view.draw(shown);
  // The view holds still, so that movement shows, until a node would be lost from it.
  const outside = ({ x, y }) => view.toScreen([x, y]).some((pixels, axis) => pixels < 10 || pixels > view.size[axis] - 10);
  if (moved || !view.steered && shown.nodes.some(outside)) view.fit();
}

// setText leaves text alone that has not changed, so that it can be selected.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function fillList(list, rows) {
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(([style, title, detail], i) => {
    const item = list.children[i] ?? list.appendChild(document.createElement("li"));
    if (!item.firstChild) item.append(document.createElement("b"), document.createElement("small"));
    item.className = style;
    setText(item.firstChild, title);
    setText(item.lastChild, detail);
  });
}

function notify(text) {
  byId("notice").hidden = !text;
  setText(byId("notice"), text);
}

function show() {
  if (!mesh) return;
  const nodes = [...mesh.nodes.values()];
  document.title = `${nameOf(mesh.self)} · terminoded`;
  setText(byId("name"), nameOf(mesh.self));
  setText(byId("summary"), join(" · ",
    `${mesh.forwarding} mode`,
    mesh.forwarding !== "cbf" && plural(mesh.links.size, "neighbour"), // cbf keeps no table of them
    `${plural(nodes.length - 1, "node")} known`));
  fillList(byId("nodes"), nodes.map((node) => [roleOf(node), nameOf(node), describeNode(node)]));
  fillList(byId("traces"), mesh.traces.map((trace) => [trace.reached ? "trace" : "poor", trace.target, describeTrace(trace)]));
  drawPlan();
  if (mesh.hidden) notify("Positions are private off loopback. Run terminoded with --expose-positions to show them here.");
  else notify(mesh.self.positions.length === 0 ? "This node does not know its position." : "");
}

async function refresh() {
  if (!document.hidden) {
    try {
      const response = await fetch("map.geojson", { signal: AbortSignal.timeout(TIMEOUT_MS) });
      if (!response.ok) throw new Error(await response.text());
      mesh = read(await response.json());
      document.body.classList.remove("stale");
      show();
    } catch (error) {
      document.body.classList.add("stale");
      notify(`The node does not answer (${error.message}). Trying again.`);
    }
  }
  setTimeout(refresh, REFRESH_MS);
}

byId("legend").addEventListener("change", () => mesh && drawPlan());
refresh();
