"use strict";

// What the page says of nodes, links and traces.

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const join = (separator, ...parts) => parts.filter(Boolean).join(separator);
const percent = (share) => `${Math.round(100 * share)}%`;
const nameOf = (node) => node.name ?? node.ipv4 ?? node.node;
const called = (id, mesh) => nameOf(mesh.nodes.get(id) ?? { node: id });
const gradeOf = ({ quality }) => (quality >= 0.8 ? "good" : quality >= 0.5 ? "fair" : "poor");
const metres = (m) => (m < 1000 ? `${Math.round(m)} m` : `${(m / 1000).toFixed(m < 10e3 ? 2 : 1)} km`);
const compassPoint = (degrees) => "N NE E SE S SW W NW".split(" ")[Math.round(degrees / 45) % 8];
const compass = (degrees) => `${String(degrees).padStart(3, "0")}° ${compassPoint(degrees)}`;
const degrees = ([lon, lat]) => `${Math.abs(lat).toFixed(5)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? "W" : "E"}`;
const isSilent = (node) => node.lost || node.state === "unheard";

// clock goes by the node's time, which is its receiver's. The browser's may be months off.
const clock = (age, mesh) => new Date(mesh.time - 1000 * age).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });

function span(seconds) {
  const minutes = Math.floor(seconds / 60);
  return minutes < 1 ? `${Math.floor(seconds)} s` : minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const ago = (seconds) => `${span(seconds)} ago`;

function describeWay({ distance_m: distance, bearing_deg: bearing }, mesh) {
  if (!mesh.rough) return `${metres(distance)} at ${compass(bearing)}`;
  return `roughly ${metres(100 * Math.max(1, Math.round(distance / 100)))} ${compassPoint(bearing)}`;
}

function describeNear(node, mesh) {
  return node.near && join(" ", isSilent(node) && "was", "near", node.near.map((id) => called(id, mesh)).join(", "));
}

// labelOf gives a node's name, with every reason not to take its mark as current.
function labelOf(node) {
  const cautions = join(", ", node.lost && "lost", node.position_old && `fix ${span(node.position_age_s)} old`, node.position_doubted && "doubted");
  return join(" ", nameOf(node), cautions && `(${cautions})`);
}

// summarizeNode answers where a node is, and how old that news is.
function summarizeNode(node, mesh) {
  const placed = node.positions.length > 0, lacksFix = node.no_fix || node.position_estimated;
  return join(" · ",
    node.kind === "self" && "this node",
    node.lost && `LOST ${ago(node.age_s)}, at ${clock(node.age_s, mesh)}`,
    node.state === "unheard" && `last heard ${ago(node.age_s)}`,
    node.distance_m !== undefined && describeWay(node, mesh),
    node.position_old && `last fix ${ago(node.position_age_s)}`,
    node.position_doubted && "fix doubted: far from its neighbours",
    node.position_withheld ? "position withheld" : lacksFix ? "no fix" : !placed && !mesh.hidden && "no position",
    describeNear(node, mesh),
    !isSilent(node) && !node.position_old && node.age_s !== undefined && ago(node.position_age_s ?? node.age_s));
}

// readOut gives a node's place as it is said over the radio.
function readOut({ positions: [position], mgrs }) {
  return position && join("\n", degrees(position), mgrs && `MGRS ${mgrs}`);
}

function detailNode(node, mesh) {
  const farLinks = mesh.links.filter((link) => link.kind === "far_link" && link.ends.includes(node.node));
  return join("\n",
    readOut(node),
    join(" · ", node.hops && plural(node.hops, "hop"), node.speed_mps && `going ${Math.round(3.6 * node.speed_mps)} km/h, ${compass(node.course_deg)}`),
    ...farLinks.map((link) => `to ${called(link.ends.find((id) => id !== node.node), mesh)}: ${describeLink(link)}`),
    join(" · ", node.ipv4, node.lan && `LAN ${node.lan}`),
    node.ipv6,
    node.prefixes && `gateway to ${node.prefixes.join(", ")}`);
}

// isWeak tells a poor link that matters from one that a better way goes round.
const isWeak = (link) => gradeOf(link) === "poor" && link.dependents > 0;
const nameLink = (link, mesh) => link.ends.map((id) => called(id, mesh)).join(" – ");
const describeDependents = ({ dependents }) => dependents && `${plural(dependents, "node")} ${dependents === 1 ? "depends" : "depend"} on it`;

function describeRate(link) {
  return link.medium !== "cable" && link.rate_mbps && `${link.rate_guessed ? "≈ " : ""}${Number(link.rate_mbps.toPrecision(2))} Mbit/s`;
}

function describeLink(link) {
  return link && join(" · ",
    `link ${percent(link.quality)}`,
    link.medium !== "radio" && link.medium,
    describeRate(link),
    join(" ", link.interface, link.air_share !== undefined && `${percent(link.air_share)} busy`));
}

// describeRadio names this node's own radio when that may be why the others are silent.
function describeRadio({ down, cutOff }) {
  return down.length > 0 ? `${down.join(" and ")} ${down.length === 1 ? "is" : "are"} down` : cutOff && "the radio hears nobody";
}

// poorLegs returns the indexes of the nodes that a trace came to over a poor link.
const poorLegs = (trace) => trace.qualities.flatMap((quality, i) => (quality !== null && gradeOf({ quality }) === "poor" ? [i] : []));

// lostSince returns the nodes on a trace's way that are lost now.
const lostSince = (trace, mesh) => [...new Set(trace.nodes)].filter((id) => mesh.nodes.get(id).lost);

function describeTrace(trace, mesh) {
  const names = trace.nodes.map((id) => called(id, mesh));
  return join("\n",
    join(" · ",
      trace.age_s !== undefined && `${clock(trace.age_s, mesh)}, ${ago(trace.age_s)}`,
      trace.reached && plural(names.length - 1, "hop"),
      trace.reached && trace.rtt_ms && `${trace.rtt_ms.toFixed(1)} ms there and back`),
    names.join(" → "),
    ...poorLegs(trace).map((i) => `Poor link from ${names[i - 1]} to ${names[i]}: ${percent(trace.qualities[i])}.`),
    !trace.reached && `Stopped at ${names.at(-1) ?? nameOf(mesh.self)}: ${trace.meaning}.`,
    ...lostSince(trace, mesh).map((id) => `${called(id, mesh)} has been lost since.`));
}
