// The player turns the page's film into a scene for each moment.

const $ = (id) => document.getElementById(id);
const film = JSON.parse($("film").textContent);
const COLORS = {
  local: "#009e73", greedy: "#0072b2", anchor: "#cc79a7", recovery: "#e69f00", trail: "#56b4e9",
  link: "#8a94a3", lost: "#c62828", node: "#39424f", used: "#0072b2",
};
const MAX_LINKS = 20000;
const seesHops = film.flows.some((flow) => flow.journeys.some((journey) => journey.hops));
const usesBySecond = new Map();
for (const use of film.uses ?? []) append(usesBySecond, use[0], use);

const view = new PlanView($("plan"), { onSelect: followFlowOf });

function append(map, key, value) {
  if (!map.has(key)) map.set(key, []);
  map.get(key).push(value);
}

// lastBefore returns the index of the last item at or before t, or -1.
function lastBefore(items, timeOf, t) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= t) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function position({ track }, t) {
  const i = lastBefore(track, (point) => point[0], t);
  const [from, to] = [track[Math.max(0, i)], track[i + 1]];
  if (i < 0 || !to) return [from[1], from[2]];
  const part = (t - from[0]) / (to[0] - from[0]);
  return [from[1] + part * (to[1] - from[1]), from[2] + part * (to[2] - from[2])];
}

function alive({ power = [] }, t) {
  return power[lastBefore(power, (event) => event[0], t)]?.[1] !== 0;
}

// diskPairs lists the pairs that may be in range, as the film does for a rough radio.
function* diskPairs(places) {
  const cells = new Map();
  for (const [i, place] of places.entries()) {
    const [x, y] = place.map((v) => Math.floor(v / film.range));
    for (let k = 0; k < 9; k++) {
      for (const j of cells.get(`${x + (k % 3) - 1},${y + Math.floor(k / 3) - 1}`) ?? []) yield [i, j, film.range, film.range];
    }
    append(cells, `${x},${y}`, i);
  }
}

function links(places, on) {
  const lines = [];
  for (const [i, j, shorter, longer] of film.pairs ?? diskPairs(places)) {
    const distance = Math.hypot(places[i][0] - places[j][0], places[i][1] - places[j][1]);
    if (distance > longer || !on[i] || !on[j]) continue;
    if (lines.push({ points: [places[i], places[j]], color: COLORS.link, opacity: 0.3, dashed: distance > shorter }) >= MAX_LINKS) break;
  }
  return lines;
}

// latest returns the datagram that a flow sent last, unless the flow has ended.
function latest({ journeys }, t) {
  const i = lastBefore(journeys, (journey) => journey.at, t);
  return i === journeys.length - 1 && t > journeys[i]?.at + 2 ? undefined : journeys[i];
}

function addJourney(scene, flow, journey, places) {
  const hops = journey.hops ?? [];
  for (const [from, to, choice] of hops) {
    scene.lines.push({ points: [places[from], places[to]], color: COLORS[film.choices[choice]], width: 2, arrows: true });
  }
  if (journey.lost) {
    const [from, to] = hops.at(-1) ?? [flow.from, flow.from];
    const [x, y] = places[journey.lost === "link_failed" ? from : to];
    scene.nodes.push({ x, y, shape: "cross", radius: 7, color: COLORS.lost, detail: story(flow, journey) });
  }
}

function flowName(flow) {
  return `${film.nodes[flow.from].name} → ${film.nodes[flow.to].name}`;
}

function story(flow, journey) {
  if (!journey) return `${flowName(flow)}: not sending`;
  const hops = journey.hops ? ` after ${journey.hops.length} hop${journey.hops.length === 1 ? "" : "s"}` : "";
  const fate = journey.lost ? `lost${hops} (${journey.lost})` : `arrived${hops} in ${journey.ms ?? 0} ms`;
  return `${flowName(flow)}: sent at ${journey.at.toFixed(2)} s, ${fate}`;
}

function show() {
  const t = Number($("time").value), chosen = film.flows[$("flow").value];
  const flows = chosen ? [chosen] : film.flows;
  const places = film.nodes.map((node) => position(node, t)), on = film.nodes.map((node) => alive(node, t));
  const towns = film.towns ?? [];
  const scene = {
    areas: towns.map((town) => ({ points: town.outline, label: town.name })),
    lines: (film.highways ?? []).map((ends) => ({ points: ends.map((i) => towns[i].centre), width: 10, opacity: 0.07 })),
    nodes: film.nodes.map((node, index) => ({
      index, x: places[index][0], y: places[index][1], label: node.name,
      detail: [!on[index] && "down", node.noFix && "no fix"].filter(Boolean).join(", "),
      shape: !on[index] ? "cross" : node.noFix ? "ring" : "dot",
      color: on[index] ? COLORS.node : COLORS.link,
      radius: index === chosen?.from || index === chosen?.to ? 7 : film.nodes.length > 200 ? 2 : 3.5,
    })),
  };
  if ($("links").checked) scene.lines = scene.lines.concat(links(places, on));
  for (const [, from, to, bytes] of usesBySecond.get(Math.floor(t)) ?? []) {
    scene.lines.push({ points: [places[from], places[to]], color: COLORS.used, width: Math.max(0.5, Math.log10(bytes) - 1.5), opacity: 0.7 });
  }
  for (const flow of flows) {
    const journey = latest(flow, t);
    if (journey) addJourney(scene, flow, journey, places);
  }
  view.draw(scene);
  $("clock").textContent = `${t.toFixed(1)} s`;
  $("story").textContent = chosen ? story(chosen, latest(chosen, t)) : t < 0 ? "Warming up." : "The latest datagram of each flow. Pick a flow, or click one of its ends, to follow it.";
}

function followFlowOf(node) {
  $("flow").value = film.flows.findIndex((flow) => flow.from === node?.index || flow.to === node?.index);
  show();
}

let playing = null; // the time shown and the frame's stamp, while playing

function step(stamp) {
  if (!playing) return;
  playing.t += ((stamp - (playing.stamp ?? stamp)) / 1000) * $("speed").value;
  playing.stamp = stamp;
  $("time").value = playing.t;
  show();
  if (playing.t >= film.to) play(false);
  else playing.request = requestAnimationFrame(step);
}

function play(on) {
  cancelAnimationFrame(playing?.request);
  const t = Number($("time").value);
  playing = on ? { t: t >= film.to - 0.05 ? 0 : t, request: requestAnimationFrame(step) } : null;
  $("play").textContent = on ? "Pause" : "Play";
}

function addLegend(text, color, style = "solid") {
  const item = $("legend").appendChild(document.createElement("span"));
  if (color) Object.assign(item.appendChild(document.createElement("i")).style, { color, borderTopStyle: style });
  item.append(text);
}

addLegend("link", COLORS.link);
if (film.pairs) addLegend("link that is good one way only", COLORS.link, "dotted");
if (seesHops) film.choices.forEach((choice) => addLegend(`${choice} hop`, COLORS[choice]));
if (film.uses) addLegend("unicasts in this second", COLORS.used);
addLegend(seesHops ? "red ✕: lost here" : "red ✕: source of a lost datagram");
if (film.nodes.some((node) => node.noFix)) addLegend("○: no fix");
if (film.nodes.some((node) => node.power)) addLegend("grey ✕: node is down");

film.flows.forEach((flow, i) => $("flow").add(new Option(flowName(flow), i)));
const allStarted = Math.max(0, ...film.flows.map((flow) => flow.journeys[0]?.at ?? 0));
Object.assign($("time"), { min: film.from, max: film.to, value: allStarted + 1 });
$("links").checked = film.nodes.length <= 250;
$("play").onclick = () => play(!playing);
$("time").oninput = () => {
  play(false);
  show();
};
$("flow").onchange = $("links").onchange = show;
view.fit(film.bounds);
show();
