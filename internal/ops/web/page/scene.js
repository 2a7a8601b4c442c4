"use strict";

// What the plan shows of nodes, links and traces.

const FRESH_TRACE_SECONDS = 120;

const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const roleOf = (node) => (node.lost ? "lost" : node.state === "unheard" ? "unheard" : node.prefixes ? "gateway" : node.kind);
const isFresh = (trace, mesh) => !(trace.age_s > FRESH_TRACE_SECONDS) && lostSince(trace, mesh).length === 0;

// A Scene gathers the lines and marks for a PlanView. Marks that come first get their labels first.
class Scene {
  lines = [];
  nodes = [];

  // selected is the id of a node or a link.
  constructor(mesh, plane, selected) {
    Object.assign(this, { mesh, plane, selected });
  }

  #line(positions, style) {
    if (positions.length > 1) this.lines.push({ points: positions.map(this.plane.place), ...style });
  }

  #mark(position, style) {
    if (!position) return;
    const [x, y] = this.plane.place(position);
    this.nodes.push({ x, y, ...style });
  }

  addNodes() {
    for (const node of this.mesh.nodes.values()) {
      const unsure = node.position_old || node.position_doubted;
      this.#mark(node.positions[0], {
        id: node.node, label: labelOf(node), detail: join("\n", summarizeNode(node, this.mesh), readOut(node)), color: color(roleOf(node)), radius: 6,
        shape: node.lost ? "cross" : unsure ? "ring" : { self: "square", gateway: "diamond" }[roleOf(node)],
      });
    }
    for (const node of this.mesh.nodes.values()) {
      if (node.positions.length === 0 && !isSilent(node)) this.#addHalo(node);
    }
  }

  // addHalo rings the neighbour of a node that never had a fix, since any point of its own would be a guess.
  #addHalo(node) {
    const neighbour = node.near?.map((id) => this.mesh.nodes.get(id)).find((n) => n?.positions.length > 0 && !n.position_old);
    this.#mark(neighbour?.positions[0], {
      id: node.node, label: neighbour && `${nameOf(node)} (near ${nameOf(neighbour)})`, detail: summarizeNode(node, this.mesh),
      color: color(roleOf(node)), radius: 20, shape: "halo",
    });
  }

  addTrails() {
    for (const { node, positions } of this.mesh.trails) {
      const width = node === this.selected ? 4 : 2;
      this.#line(positions, { color: color("trail"), width, opacity: 0.6 });
      if (positions.length === 1) this.#mark(positions[0], { color: color("trail"), radius: width });
    }
  }

  // addLinks draws the links that nodes depend on over the others, and the weak ones over all.
  addLinks() {
    const rank = (link) => (isWeak(link) ? 2 : link.dependents ? 1 : 0);
    for (const link of [...this.mesh.links].sort((a, b) => rank(a) - rank(b))) {
      const chosen = link.id === this.selected || link.ends.includes(this.selected);
      const [width, opacity] = [[1, 0.45], [5, 0.55], [9, 1]][rank(link)];
      const paint = color(gradeOf(link));
      this.#line(link.positions, { id: link.id, color: paint, width, opacity: chosen ? 1 : opacity, dashed: gradeOf(link) === "poor" && !isWeak(link) });
      if (link.positions.length < 2) continue;
      const [[x0, y0], [x1, y1]] = [link.positions[0], link.positions.at(-1)].map(this.plane.place);
      const label = isWeak(link) ? join(" · ", percent(link.quality), plural(link.dependents, "node")) : chosen && join(" · ", percent(link.quality), describeRate(link));
      this.nodes.push({
        x: (x0 + x1) / 2, y: (y0 + y1) / 2, id: link.id, shape: "none", label, badge: paint,
        tip: join("\n", nameLink(link, this.mesh), describeLink(link), describeDependents(link)),
      });
    }
  }

  addAnchors() {
    for (const path of this.mesh.paths) {
      this.#line(path.positions, { color: color("anchor"), width: 1.5, opacity: path.in_use ? 1 : 0.4, dashed: true });
    }
    for (const anchor of this.mesh.anchors) {
      const detail = `anchor on the way to ${called(anchor.node, this.mesh)}`;
      this.#mark(anchor.positions[0], { detail, color: color("anchor"), radius: 3, shape: "diamond" });
    }
  }

  // addTrace draws a leg dashed if it skips a node that has no place, and a way that may no longer hold in grey.
  addTrace(trace) {
    const fresh = isFresh(trace, this.mesh), paint = (name) => color(fresh ? name : "unheard");
    let last = null;
    trace.hops.forEach((position, i) => {
      if (!position) return;
      const style = { role: "trace", color: paint("trace"), width: 1.5, arrows: true, dashed: !fresh || last !== i - 1 };
      if (last !== null) this.#line([trace.hops[last], position], style);
      last = i;
    });
    if (trace.reached) return;
    this.#mark(trace.hops.at(-1), { role: "end", color: paint("poor"), radius: 12, shape: "ring" });
    if (trace.toward_position && last !== null) {
      const { lon, lat } = trace.toward_position;
      this.#line([trace.hops[last], [lon, lat]], { role: "rest", color: paint("trace"), width: 2, dashed: true });
    }
  }
}
