// The player turns the page's film into a scene for each moment.

const $ = (id) => document.getElementById(id);
const film = JSON.parse($("film").textContent);
const COLORS = {
  local: "#009e73", greedy: "#0072b2", anchor: "#cc79a7", recovery: "#e69f00", trail: "#56b4e9", quoted: "#7a5195",
  link: "#8a94a3", wire: "#8c510a", lost: "#c62828", uncounted: "#7b4fa3", node: "#39424f", used: "#0072b2",
};
const MAX_LINKS = 20000;
const seesHops = film.flows.some((flow) => flow.journeys.some((journey) => journey.way));
const usesBySecond = new Map();
for (const use of film.uses ?? []) append(usesBySecond, use[0], use);

const losses = film.flows
  .flatMap(({ journeys }, flow) => journeys.filter((journey) => journey.lost || journey.missed).map((journey) => ({ flow, journey })))
  .sort((a, b) => a.journey.ended - b.journey.ended);
const samples = film.flows.map(({ journeys }) => journeys.filter((journey) => !journey.extra));

// The state alone decides the picture and the controls. The address keeps it, for Back and for links.
const allStarted = samples.reduce((t, sample) => Math.max(t, sample[0]?.at ?? 0), 0);
const START = { t: Math.min(film.to, allStarted + 1), flow: -1, loss: -1, speed: 4, links: Number(film.nodes.length <= 250) };
let state = START;

const view = new PlanView($("plan"), { onSelect: follow });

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
  const lines = (film.wires ?? []).filter((wire) => alive(wire, state.t) && wire.ends.every((i) => on[i]))
    .map(({ ends }) => ({ points: ends.map((i) => places[i]), color: COLORS.wire, opacity: 0.4 }));
  for (const [i, j, shorter, longer] of film.pairs ?? diskPairs(places)) {
    const distance = Math.hypot(places[i][0] - places[j][0], places[i][1] - places[j][1]);
    if (distance > longer || !on[i] || !on[j]) continue;
    if (lines.push({ points: [places[i], places[j]], color: COLORS.link, opacity: 0.3, dashed: distance > shorter }) >= MAX_LINKS) break;
  }
  return lines;
}

// latest returns the datagram that a flow sent last, unless the flow has ended.
function latest(journeys, t) {
  const i = lastBefore(journeys, (journey) => journey.at, t);
  return i === journeys.length - 1 && t > journeys[i]?.at + 2 ? undefined : journeys[i];
}

// placeAt returns where a node was at some time. If it is elsewhere now, a thread leads there.
function placeAt(scene, index, then) {
  const [place, now] = [then, state.t].map((t) => position(film.nodes[index], t));
  if (Math.hypot(place[0] - now[0], place[1] - now[1]) > film.range / 20) {
    scene.lines.push({ points: [place, now], color: COLORS.node, opacity: 0.5, dashed: true });
  }
  return place;
}

function addJourney(scene, flow, journey) {
  for (const [hops, style] of [[journey.copies, { width: 1, dashed: true, copy: true }], [journey.way, { width: 2 }]]) {
    for (const [ms, from, to, choice] of hops ?? []) {
      if (to < 0) continue;
      const points = [from, to].map((node) => placeAt(scene, node, journey.at + ms / 1000));
      scene.lines.push({ points, color: COLORS[film.choices[choice]], arrows: true, ...style });
    }
  }
  if (!journey.lost) return;
  const [x, y] = placeAt(scene, journey.end?.[0] ?? film.flows[flow].from, journey.ended);
  const [shape, radius] = journey.end ? ["cross", 7] : ["ring", 10];
  scene.nodes.push({ x, y, shape, radius, color: journey.uncounted ? COLORS.uncounted : COLORS.lost, detail: story(flow, journey), journey });
}

// addSpread marks whom a datagram to a group reached and missed, who broadcast it, and the unicasts that mended it.
function addSpread(scene, flow, journey) {
  const mark = (node, shape, radius, color) => {
    const [x, y] = position(film.nodes[node], state.t);
    scene.nodes.push({ index: node, x, y, shape, radius, color, detail: story(flow, journey) });
  };
  for (const node of journey.reached ?? []) mark(node, "dot", 3.5, COLORS.local);
  for (const node of journey.missed ?? []) mark(node, "cross", 7, COLORS.lost);
  for (const [, from, to] of journey.copies ?? []) {
    if (to < 0) mark(from, "ring", 10, COLORS.recovery);
    else scene.lines.push({ points: [from, to].map((node) => position(film.nodes[node], state.t)), color: COLORS.recovery, arrows: true });
  }
}

function spread({ reached = [], missed = [], copies, ms = 0 }) {
  return `reached ${several(reached.length, "node")} in ${ms} ms${copies ? ` with ${several(copies.length, "copy", "copies")}` : ""}, and missed ${missed.length}`;
}

function flowName(flow) {
  if (film.flows[flow].group) return `${film.nodes[film.flows[flow].from].name} → ${film.flows[flow].group}`;
  return [film.flows[flow].from, film.flows[flow].to].map((node) => film.nodes[node].name).join(" → ");
}

function several(n, one, more = `${one}s`) {
  return `${n} ${n === 1 ? one : more}`;
}

function fate({ lost, end, ended, ms = 0 }) {
  const hops = end ? ` after ${several(end[1], "hop")}` : "";
  if (!lost) return `arrived${hops} in ${ms} ms`;
  if (!end) return "never arrived; where it ended was not seen";
  const where = `at ${film.nodes[end[0]].name} at ${ended.toFixed(2)} s${hops}`;
  return lost === "unknown" ? `never arrived; last seen ${where}` : `lost ${where} (${lost})`;
}

function story(flow, journey) {
  if (!journey) return `${flowName(flow)}: not sending.`;
  if (film.flows[flow].group) return `${flowName(flow)}: sent at ${journey.at.toFixed(2)} s, ${spread(journey)}.`;
  return [
    `${flowName(flow)}: sent at ${journey.at.toFixed(2)} s, ${fate(journey)}.`,
    journey.copies && `Beside that way: ${several(journey.copies.length, "attempt or copy", "attempts or copies")}.`,
    journey.uncounted && `It does not count for delivery: ${journey.at < film.countFrom ? "it was sent before count-from" : "no path existed when it was sent"}.`,
  ].filter(Boolean).join(" ");
}

// shown returns the datagrams in the picture, each with its flow.
function shown() {
  if (state.loss >= 0) return [losses[state.loss]];
  const flows = state.flow >= 0 ? [state.flow] : [...film.flows.keys()];
  return flows.map((flow) => ({ flow, journey: latest(samples[flow], state.t) }));
}

function draw(datagrams) {
  const { t } = state, followed = film.flows[losses[state.loss]?.flow ?? state.flow];
  const places = film.nodes.map((node) => position(node, t)), on = film.nodes.map((node) => alive(node, t));
  const towns = film.towns ?? [];
  const scene = {
    areas: towns.map((town) => ({ points: town.outline, label: town.name })),
    lines: (film.highways ?? []).map((ends) => ({ points: ends.map((i) => towns[i].centre), width: 10, opacity: 0.07 })),
    nodes: film.nodes.map((node, index) => ({
      index, x: places[index][0], y: places[index][1], label: node.name,
      detail: [!on[index] && "down", node.noFix && "no fix"].filter(Boolean).join(", "),
      shape: !on[index] ? "square" : node.noFix ? "ring" : "dot",
      color: on[index] ? COLORS.node : COLORS.link,
      radius: index === followed?.from || index === followed?.to ? 7 : film.nodes.length > 200 ? 2 : 3.5,
    })),
  };
  if (state.links) scene.lines = scene.lines.concat(links(places, on));
  for (const [, from, to, bytes] of usesBySecond.get(Math.floor(t)) ?? []) {
    scene.lines.push({ points: [places[from], places[to]], color: COLORS.used, width: Math.max(0.5, Math.log10(bytes) - 1.5), opacity: 0.7 });
  }
  for (const { flow, journey } of datagrams) {
    if (journey && !film.flows[flow].group) addJourney(scene, flow, journey);
  }
  // Each covers the whole mesh, so only the newest is shown.
  const [newest] = datagrams.filter(({ flow, journey }) => journey && film.flows[flow].group).sort((a, b) => b.journey.at - a.journey.at);
  if (newest) addSpread(scene, newest.flow, newest.journey);
  view.draw(scene);
}

function caption([first]) {
  if (state.loss >= 0) return `Loss ${state.loss + 1} of ${losses.length}. ${story(first.flow, first.journey)}`;
  if (state.flow >= 0) return story(first.flow, first.journey);
  return state.t < 0 ? "Warming up." : "The latest datagram of each flow. Pick a flow, or click one of its ends, to follow it.";
}

// nearLoss returns the number of the next (1) or previous (-1) loss, of the chosen flow if there is one, or -1.
function nearLoss(direction) {
  const beyond = ({ flow, journey }, i) => (state.flow < 0 || flow === state.flow)
    && (state.loss >= 0 ? (i - state.loss) * direction > 0 : (journey.ended >= state.t) === (direction > 0));
  return direction > 0 ? losses.findIndex(beyond) : losses.findLastIndex(beyond);
}

function show(change) {
  state = { ...state, ...change };
  const datagrams = shown();
  draw(datagrams);
  [$("time").value, $("flow").value, $("speed").value, $("links").checked] = [state.t, state.flow, state.speed, state.links];
  [$("previous").disabled, $("next").disabled] = [nearLoss(-1) < 0, nearLoss(1) < 0];
  $("clock").textContent = `${state.t.toFixed(2)} s`;
  $("story").textContent = caption(datagrams);
  $("play").textContent = playing ? "Pause" : "Play";
}

function remember() {
  history.replaceState(null, "", `#${new URLSearchParams(state)}`);
}

function recall() {
  const given = new URLSearchParams(location.hash.slice(1));
  const read = (key, valid) => (given.get(key) && valid(Number(given.get(key))) ? Number(given.get(key)) : START[key]);
  stop();
  show({
    t: read("t", (t) => film.from <= t && t <= film.to), flow: read("flow", (i) => i in film.flows), loss: read("loss", (i) => i in losses),
    speed: read("speed", (v) => [...$("speed").options].some((option) => Number(option.value) === v)), links: read("links", (v) => v === 0 || v === 1),
  });
}

// choose is for what the user does.
function choose(change) {
  show(change);
  remember();
}

function showLoss(loss) {
  stop();
  choose({ loss, t: losses[loss].journey.ended });
}

// follow takes a click on a loss, or on a node, whose flows then take turns. Any other changes nothing.
function follow(node) {
  if (node?.journey) return showLoss(losses.findIndex((loss) => loss.journey === node.journey));
  const own = [...film.flows.keys()].filter((i) => [film.flows[i].from, film.flows[i].to].includes(node?.index));
  if (own.length > 0) choose({ flow: own.find((i) => i > state.flow) ?? own[0], loss: -1 });
}

let playing = null; // the last frame's stamp and the request for the next, while playing

function step(stamp) {
  const t = Math.min(film.to, state.t + ((stamp - (playing.stamp ?? stamp)) / 1000) * state.speed);
  playing = t < film.to ? { stamp, request: requestAnimationFrame(step) } : null;
  (playing ? show : choose)({ t });
}

function stop() {
  cancelAnimationFrame(playing?.request);
  playing = null;
}

function playOrPause() {
  if (playing) stop();
  else playing = { request: requestAnimationFrame(step) };
  choose({ loss: -1, t: playing && state.t >= film.to - 0.05 ? 0 : state.t });
}

function addLegend(text, color, style = "solid") {
  const item = $("legend").appendChild(document.createElement("span"));
  Object.assign(item.appendChild(document.createElement("i")).style, { color, borderTopStyle: style });
  item.append(text);
}

function addMark(sign, text, color) {
  const item = $("legend").appendChild(document.createElement("span"));
  Object.assign(item.appendChild(document.createElement("b")), { textContent: sign }).style.color = color;
  item.append(` ${text}`);
}

addLegend("link", COLORS.link);
if (film.wires) addLegend("cable or tunnel", COLORS.wire);
if (film.pairs) addLegend("link that is poor at least one way", COLORS.link, "dotted");
if (seesHops) film.choices.forEach((choice) => addLegend(`${choice} hop`, COLORS[choice]));
if (film.uses) addLegend("unicasts in this second", COLORS.used);
if (seesHops) addLegend("attempt or copy beside the way", COLORS.greedy, "dashed");
if (seesHops && film.nodes.some((node) => node.track.length > 1)) addLegend("to where that node is now", COLORS.node, "dotted");
if (seesHops) addMark("✕", "lost here", COLORS.lost);
if (losses.some(({ journey }) => journey.lost && !journey.end)) addMark("◯", "source of a datagram whose end was not seen", COLORS.lost);
if (losses.some(({ journey }) => journey.uncounted)) addMark(seesHops ? "✕" : "◯", "lost, but not counted", COLORS.uncounted);
if (film.flows.some((flow) => flow.group)) {
  addMark("●", "got the latest datagram to a group", COLORS.local);
  addMark("✕", "missed it", COLORS.lost);
  if (film.flows.some((flow) => flow.group && flow.journeys[0]?.copies)) addMark("◯", "broadcast it", COLORS.recovery);
}
if (film.nodes.some((node) => node.noFix)) addMark("○", "no fix", COLORS.node);
if (film.nodes.some((node) => node.power)) addMark("■", "node is down", COLORS.link);

film.flows.forEach((_, i) => $("flow").add(new Option(flowName(i), i)));
Object.assign($("time"), { min: film.from, max: film.to });
$("play").onclick = playOrPause;
$("time").oninput = () => {
  stop();
  show({ t: Number($("time").value), loss: -1 });
};
$("time").onchange = remember; // browsers limit how often the address may change
$("flow").onchange = () => choose({ flow: Number($("flow").value), loss: -1 });
$("speed").onchange = () => choose({ speed: Number($("speed").value) });
$("links").onchange = () => choose({ links: Number($("links").checked) });
$("previous").onclick = () => showLoss(nearLoss(-1));
$("next").onclick = () => showLoss(nearLoss(1));
$("controls").onsubmit = (event) => event.preventDefault();
window.onhashchange = window.onpageshow = recall;
view.fit(film.bounds);
recall();
