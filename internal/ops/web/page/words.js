"use strict";

// What the page says of nodes, links and traces.

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const join = (separator, ...parts) => parts.filter(Boolean).join(separator);
const percent = (share) => `${Math.round(100 * share)}%`;
const nameOf = (node) => node.name ?? node.ipv4 ?? node.node;
const gradeOf = ({ quality }) => (quality >= 0.8 ? "good" : quality >= 0.5 ? "fair" : "poor");
const metres = (m) => (m < 1000 ? `${Math.round(m)} m` : `${(m / 1000).toFixed(m < 10e3 ? 2 : 1)} km`);
const compass = (degrees) => `${String(degrees).padStart(3, "0")}° ${"N NE E SE S SW W NW".split(" ")[Math.round(degrees / 45) % 8]}`;
const clock = (age) => new Date(Date.now() - 1000 * age).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });
const degrees = ([lon, lat]) => `${Math.abs(lat).toFixed(5)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? "W" : "E"}`;

function ago(seconds) {
  const minutes = Math.floor(seconds / 60);
  return `${minutes < 1 ? `${Math.floor(seconds)} s` : minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`} ago`;
}

function describeWay({ distance_m: distance, bearing_deg: bearing, position_estimated: estimated }) {
  if (!estimated) return `${metres(distance)} at ${compass(bearing)}`;
  return distance < 250 ? "nearby" : `about ${metres(100 * Math.round(distance / 100))} ${compass(bearing).split(" ")[1]}`;
}

// summarizeNode answers where a node is, and how old that news is.
function summarizeNode(node, hidden) {
  const placed = node.positions.length > 0, age = node.position_age_s ?? node.age_s;
  const old = placed && age > node.age_s + 15;
  return join(" · ",
    node.kind === "self" && "this node",
    node.lost && `LOST ${ago(node.age_s)}, at ${clock(node.age_s)}`,
    node.distance_m !== undefined && describeWay(node),
    node.position_withheld ? "position withheld" : !placed && !hidden && "no position",
    node.position_estimated && "no fix, estimated",
    old ? `last fix ${ago(age)}` : !node.lost && age !== undefined && ago(age));
}

// readOut gives a node's place as it is said over the radio.
function readOut({ positions: [position], position_estimated: estimated, mgrs }) {
  return position && join("\n", join(" ", estimated && "roughly", degrees(position)), mgrs && `MGRS ${mgrs}`);
}

function detailNode(node) {
  return join("\n",
    readOut(node),
    join(" · ", node.hops && plural(node.hops, "hop"), node.speed_mps && `going ${Math.round(3.6 * node.speed_mps)} km/h, ${compass(node.course_deg)}`),
    join(" · ", node.ipv4, node.lan && `LAN ${node.lan}`),
    node.ipv6,
    node.prefixes && `gateway to ${node.prefixes.join(", ")}`);
}

function describeLink(link) {
  return link && join(" · ",
    `link ${percent(link.quality)}`,
    link.medium !== "radio" && link.medium,
    link.medium !== "cable" && link.rate_mbps && `${link.rate_guessed ? "≈ " : ""}${Number(link.rate_mbps.toPrecision(2))} Mbit/s`,
    join(" ", link.interface, link.air_share !== undefined && `${percent(link.air_share)} busy`));
}

// poorLegs returns the indexes of the nodes that a trace came to over a poor link.
const poorLegs = (trace) => trace.qualities.flatMap((quality, i) => (quality !== null && gradeOf({ quality }) === "poor" ? [i] : []));

function describeTrace(trace, nodes) {
  const names = trace.nodes.map((id) => nameOf(nodes.get(id)));
  return join("\n",
    join(" · ",
      trace.age_s !== undefined && `${clock(trace.age_s)}, ${ago(trace.age_s)}`,
      trace.reached && plural(names.length - 1, "hop"),
      trace.reached && trace.rtt_ms && `${trace.rtt_ms.toFixed(1)} ms there and back`),
    names.join(" → "),
    ...poorLegs(trace).map((i) => `Poor link from ${names[i - 1]} to ${names[i]}: ${percent(trace.qualities[i])}.`),
    !trace.reached && `Stopped at ${names.at(-1)}: ${trace.meaning}.`);
}
