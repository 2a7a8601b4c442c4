"use strict";

// A PlanView draws a scene on a canvas that fills its element, with pan, zoom and
// a scale bar. Places are [x, y] in metres, x to the east and y to the north.
// Every part of a scene may be left out, and is drawn in this order:
//
//   background: a function that paints on the canvas's context
//   areas: [{points, color, label}]
//   lines: [{points, color, width, opacity, dashed, arrows}]
//   nodes: [{x, y, id, label, badge, detail, tip, color, radius, shape}]
//
// A shape is "dot", "ring", "halo", "square", "diamond", "cross" or "none". A node's tip, or
// else its label and detail, shows when it or its label is pointed at or tapped, or when it is pinned.
// A badge is the colour of a box behind the label.
// No text is ever taken for markup. Text and default colours follow the element's CSS color.
class PlanView {
  static MIN_SCALE = 1e-5; // pixels a metre
  static MAX_SCALE = 100;
  static FONT = "12px system-ui, sans-serif";

  // onSelect gets the node that was clicked or tapped, or null.
  constructor(element, { onSelect = () => {} } = {}) {
    this.element = element;
    this.onSelect = onSelect;
    this.scene = {};
    this.centre = [0, 0];
    this.scale = 1;
    this.home = null; // the places that fit() shows, or null for the whole scene
    this.steered = false; // the user has panned or zoomed since the last fit
    this.pointers = new Map();
    this.pinned = null; // the id of the node that the tip follows
    this.labels = []; // the boxes of those last painted
    this.pointed = null; // the pixel that the tip is about

    if (getComputedStyle(element).position === "static") element.style.position = "relative";
    element.style.overflow = "hidden";
    this.canvas = this.#add("canvas", { inset: "0", width: "100%", height: "100%", touchAction: "none", cursor: "grab" });
    this.canvas.tabIndex = 0;
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", "Plan of the mesh. Arrow keys pan, plus and minus zoom.");
    this.tip = this.#add("div", {
      display: "none", pointerEvents: "none", whiteSpace: "pre-wrap", overflowWrap: "anywhere", font: PlanView.FONT,
      width: "max-content", maxWidth: "min(100%, 32em)", boxSizing: "border-box", zIndex: "1",
      padding: "4px 7px", borderRadius: "4px", background: "#222", color: "#fff",
    });
    this.#addButtons();
    this.#listen();
    new ResizeObserver(() => (this.steered ? this.#paint() : this.fit(this.home))).observe(element);
  }

  // draw replaces the scene. The first one with anything in it is fitted.
  draw(scene) {
    const first = this.#places().length === 0;
    this.#keepingPinned(() => (this.scene = scene));
    if (first && !this.steered) this.fit(this.home);
    else this.#paint();
  }

  // fit shows the given places, or else the whole scene.
  fit(places = null) {
    this.home = places;
    this.steered = false;
    const shown = places ?? this.#places();
    if (shown.length > 0) {
      const span = (axis) => shown.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
      const [[west, east], [south, north]] = [span(0), span(1)];
      const margin = 90, smallest = 50;
      this.centre = [(west + east) / 2, (south + north) / 2];
      this.#setScale(Math.min(
        (this.element.clientWidth - margin) / Math.max(east - west, smallest),
        (this.element.clientHeight - margin) / Math.max(north - south, smallest)));
    }
    this.#paint();
  }

  // toScreen returns a place in CSS pixels from the element's top left corner.
  toScreen([x, y]) {
    const [width, height] = this.size;
    return [width / 2 + (x - this.centre[0]) * this.scale, height / 2 - (y - this.centre[1]) * this.scale];
  }

  // toPlace is the inverse of toScreen.
  toPlace([x, y]) {
    const [width, height] = this.size;
    return [this.centre[0] + (x - width / 2) / this.scale, this.centre[1] - (y - height / 2) / this.scale];
  }

  // shows reports whether a node is in view, clear of the edge.
  shows({ x, y }) {
    return this.toScreen([x, y]).every((pixels, axis) => pixels >= 10 && pixels <= this.size[axis] - 10);
  }

  // pin keeps the tip at the node with an id wherever it goes, and brings that into view. Null lets go.
  pin(id) {
    this.pinned = id;
    const node = this.#pinnedNode();
    if (node && !this.shows(node)) this.centre = [node.x, node.y];
    if (node) this.pointed = null;
    this.#paint();
  }

  #pinnedNode() {
    return this.pinned === null ? undefined : this.scene.nodes?.find((node) => node.id === this.pinned);
  }

  // keepingPinned makes a change, and pans as far as it takes for that not to put the pinned node out of view.
  #keepingPinned(change) {
    const before = this.#pinnedNode(), shown = before && this.shows(before);
    change();
    const node = this.#pinnedNode(), margin = 40;
    if (!shown || !node || this.shows(node)) return;
    const [dx, dy] = this.toScreen([node.x, node.y]).map((pixels, axis) => pixels - Math.max(margin, Math.min(pixels, this.size[axis] - margin)));
    this.centre = [this.centre[0] + dx / this.scale, this.centre[1] - dy / this.scale];
  }

  #places() {
    const { areas = [], lines = [], nodes = [] } = this.scene;
    return [...areas, ...lines].flatMap((part) => part.points).concat(nodes.map((n) => [n.x, n.y]));
  }

  #setScale(scale) {
    this.scale = Math.min(PlanView.MAX_SCALE, Math.max(PlanView.MIN_SCALE, scale));
  }

  #add(tag, style) {
    const child = this.element.appendChild(document.createElement(tag));
    Object.assign(child.style, { position: "absolute" }, style);
    return child;
  }

  #addButtons() {
    [
      ["+", "Zoom in", () => this.#steer(0, 0, 1.5)],
      ["−", "Zoom out", () => this.#steer(0, 0, 1 / 1.5)],
      ["Fit", "Show everything", () => this.fit(this.home)],
    ].forEach(([text, title, action], i) => {
      const button = this.#add("button", { top: `${8 + 40 * i}px`, right: "8px", width: "36px", height: "36px", padding: "0" });
      Object.assign(button, { type: "button", textContent: text, title, ariaLabel: title, onclick: action });
    });
  }

  // focus returns the pixel of the pinned node if that is in view, or else the middle.
  #focus() {
    const node = this.#pinnedNode();
    return node && this.shows(node) ? this.toScreen([node.x, node.y]) : this.size.map((v) => v / 2);
  }

  // steer pans by some pixels, and zooms about a pixel.
  #steer(dx, dy, factor, [x, y] = this.#focus()) {
    const [offsetX, offsetY] = [x - this.size[0] / 2, y - this.size[1] / 2];
    const before = this.scale;
    this.centre = [this.centre[0] - dx / before, this.centre[1] + dy / before];
    this.#keepingPinned(() => {
      this.#setScale(before * factor);
      this.centre[0] += offsetX / before - offsetX / this.scale;
      this.centre[1] -= offsetY / before - offsetY / this.scale;
    });
    this.steered = true;
    this.#point(null);
    this.#paint();
  }

  #listen() {
    const pixel = (e) => {
      const box = this.canvas.getBoundingClientRect();
      return [e.clientX - box.left, e.clientY - box.top];
    };
    const on = (type, handler) => this.canvas.addEventListener(type, handler, { passive: false });
    let travelled = 0;
    on("pointerdown", (e) => {
      this.canvas.setPointerCapture(e.pointerId);
      this.pointers.set(e.pointerId, pixel(e));
      travelled = this.pointers.size > 1 ? Infinity : 0;
    });
    on("pointermove", (e) => {
      if (this.pointers.has(e.pointerId)) travelled += this.#drag(e.pointerId, pixel(e));
      else this.#point(pixel(e));
    });
    on("pointerup", (e) => {
      if (!this.pointers.delete(e.pointerId) || travelled > 8) return;
      const node = this.#tapped(pixel(e));
      this.#point(pixel(e));
      this.onSelect(node);
    });
    on("pointercancel", (e) => this.pointers.delete(e.pointerId));
    on("pointerleave", (e) => e.pointerType === "mouse" && this.#point(null));
    on("wheel", (e) => {
      e.preventDefault();
      this.#steer(0, 0, Math.exp(-e.deltaY * (e.deltaMode ? 0.05 : 0.002)), pixel(e));
    });
    on("keydown", (e) => {
      const move = {
        ArrowLeft: [60, 0, 1], ArrowRight: [-60, 0, 1], ArrowUp: [0, 60, 1], ArrowDown: [0, -60, 1],
        "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5],
      }[e.key];
      if (!move || e.ctrlKey || e.metaKey || e.altKey) return;
      e.preventDefault();
      this.#steer(...move);
    });
  }

  // drag follows the middle of the pointers, and zooms as two of them part.
  // It returns how far the middle moved.
  #drag(id, pixel) {
    const grip = () => {
      const [a, b = a] = this.pointers.values();
      return { x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2, spread: Math.hypot(a[0] - b[0], a[1] - b[1]) };
    };
    const from = grip();
    this.pointers.set(id, pixel);
    const to = grip();
    this.#steer(to.x - from.x, to.y - from.y, from.spread && to.spread ? to.spread / from.spread : 1, [to.x, to.y]);
    return Math.hypot(to.x - from.x, to.y - from.y);
  }

  // tapped takes a tap on the pinned node's tip, which shows its name, for one on that node.
  #tapped([x, y]) {
    const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = this.tip;
    const onTip = x >= left && x < left + width && y >= top && y < top + height;
    return this.#nodeAt([x, y]) ?? (onTip && this.#pinnedNode() || null);
  }

  // nodeAt returns the node whose mark or label is at a pixel, or else the nearest within a finger's
  // reach. Of marks in one place, one with an id wins, and then the one drawn last.
  #nodeAt([x, y]) {
    const reach = 16, slack = 6;
    const onLabel = (margin) => this.labels.find((box) => x >= box.left && x <= box.right && y >= box.top - margin && y <= box.bottom + margin)?.node;
    const nearest = (nodes, least) => {
      let found;
      for (const node of nodes) {
        const [nx, ny] = this.toScreen([node.x, node.y]);
        const distance = Math.abs(Math.hypot(nx - x, ny - y) - (node.shape === "halo" ? node.radius : 0));
        if (distance <= least) [found, least] = [node, distance];
      }
      return found;
    };
    const all = (this.scene.nodes ?? []).filter((node) => node.label || node.detail || node.tip);
    const marks = all.filter((node) => node.shape !== "none"), named = marks.filter((node) => node.id);
    return nearest(named, slack) ?? nearest(marks, slack) ?? onLabel(0) ?? nearest(named, reach) ?? onLabel(slack) ?? nearest(all, reach) ?? null;
  }

  #point(pixel) {
    this.pointed = pixel;
    const pinned = this.#pinnedNode(), node = pixel && this.#nodeAt(pixel) || pinned && this.shows(pinned) && pinned;
    this.tip.style.display = node ? "block" : "none";
    if (!node) return;
    this.tip.textContent = node.tip ?? [node.label, node.detail].filter(Boolean).join("\n");
    const [x, y] = this.toScreen([node.x, node.y]);
    this.tip.style.left = `${Math.max(0, Math.min(x + 12, this.size[0] - this.tip.offsetWidth - 1))}px`;
    this.tip.style.top = `${Math.max(0, Math.min(y + 12, this.size[1] - this.tip.offsetHeight - 1))}px`;
  }

  #paint() {
    const ratio = window.devicePixelRatio || 1;
    this.size = [this.element.clientWidth, this.element.clientHeight];
    // Setting a canvas's size also clears it.
    [this.canvas.width, this.canvas.height] = this.size.map((v) => Math.round(v * ratio));
    const g = this.canvas.getContext("2d");
    g.scale(ratio, ratio);
    Object.assign(g, { font: PlanView.FONT, lineJoin: "round", lineCap: "round", textBaseline: "middle" });
    this.ink = getComputedStyle(this.element).color;
    const { areas = [], lines = [], nodes = [] } = this.scene;
    this.scene.background?.(g);
    areas.forEach((area) => this.#paintArea(g, area));
    lines.forEach((line) => this.#paintLine(g, line));
    g.setLineDash([]);
    g.globalAlpha = 1;
    nodes.forEach((node) => this.#paintNode(g, node));
    this.#paintLabels(g, nodes);
    this.#paintScaleBar(g);
    this.#point(this.pointed);
  }

  #trace(g, points) {
    const pixels = points.map((p) => this.toScreen(p));
    g.beginPath();
    pixels.forEach((p) => g.lineTo(...p));
    return pixels;
  }

  #paintArea(g, { points, color = this.ink, label }) {
    const pixels = this.#trace(g, points);
    Object.assign(g, { fillStyle: color, globalAlpha: 0.08 });
    g.fill();
    g.globalAlpha = 0.7;
    if (label) g.fillText(label, Math.min(...pixels.map((p) => p[0])), Math.min(...pixels.map((p) => p[1])) - 8);
  }

  #paintLine(g, { points, color = this.ink, width = 1, opacity = 1, dashed, arrows }) {
    const pixels = this.#trace(g, points);
    Object.assign(g, { strokeStyle: color, lineWidth: width, globalAlpha: opacity });
    g.setLineDash(dashed ? [4, 3 + width] : []);
    for (let i = 1; arrows && i < pixels.length; i++) {
      const [[x0, y0], [x1, y1]] = [pixels[i - 1], pixels[i]];
      const heading = Math.atan2(y1 - y0, x1 - x0), size = 4 + width;
      const [x, y] = [x0 + 0.6 * (x1 - x0), y0 + 0.6 * (y1 - y0)];
      for (const turn of Math.hypot(x1 - x0, y1 - y0) > 4 * size ? [-0.5, 0.5] : []) {
        g.moveTo(x, y);
        g.lineTo(x - size * Math.cos(heading + turn), y - size * Math.sin(heading + turn));
      }
    }
    g.stroke();
  }

  #paintNode(g, { x, y, color = this.ink, radius: r = 4, shape = "dot" }) {
    if (shape === "none") return;
    [x, y] = this.toScreen([x, y]);
    Object.assign(g, { fillStyle: color, strokeStyle: color, lineWidth: 2 });
    g.setLineDash(shape === "halo" ? [1, 5] : []);
    g.beginPath();
    if (shape === "cross") {
      for (const side of [-r, r]) {
        g.moveTo(x - r, y - side);
        g.lineTo(x + r, y + side);
      }
    } else if (shape === "diamond") {
      [[0, -1], [1, 0], [0, 1], [-1, 0]].forEach(([dx, dy]) => g.lineTo(x + 1.3 * r * dx, y + 1.3 * r * dy));
    } else if (shape === "square") {
      g.rect(x - r, y - r, 2 * r, 2 * r);
    } else {
      g.arc(x, y, r, 0, 2 * Math.PI);
    }
    if (["cross", "ring", "halo"].includes(shape)) g.stroke();
    else g.fill();
    g.setLineDash([]);
  }

  // paintLabels puts each label on the nearest spot where it covers no other, no node and no
  // button. It leaves out one that has none, and all in a crowd. Zooming in brings them back.
  #paintLabels(g, nodes) {
    const crowd = 120, line = 15, [width, height] = this.size;
    const visible = nodes.filter((n) => n.label).map((n) => [n, ...this.toScreen([n.x, n.y])])
      .filter(([, x, y]) => x >= 0 && x <= width && y >= 0 && y <= height);
    this.labels = [];
    if (visible.length > crowd) return;
    const taken = visible.filter(([{ shape }]) => shape !== "halo")
      .map(([{ radius: r = 4 }, x, y]) => ({ left: x - r, right: x + r, top: y - r, bottom: y + r }));
    taken.push({ left: width - 48, right: width, top: 0, bottom: 128 }, { left: 0, right: 156, top: height - 30, bottom: height });
    const free = (a) => a.left >= 0 && a.right <= width && a.top >= 0 && a.bottom <= height &&
      !taken.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
    for (const [node, x, y] of visible) {
      const { label, badge, radius = 4 } = node;
      const length = Math.min(g.measureText(label).width, width / 2);
      const box = [-0.5, 0.5, -1.5, 1.5, -2.5, 2.5, -3.5, 3.5].flatMap((row) => [x + radius + 3, x - radius - 3 - length].map((left) => (
        { node, label, row, left, right: left + length, top: y + (row - 0.5) * line, bottom: y + (row + 0.5) * line - 0.01 }))).find(free);
      if (!box) continue;
      taken.push(box);
      this.labels.push(box);
      const middle = box.top + line / 2;
      if (Math.abs(box.row) > 1) {
        Object.assign(g, { strokeStyle: this.ink, lineWidth: 0.5 });
        g.beginPath();
        [[x, y], [box.left > x ? box.left - 1 : box.right + 1, middle]].forEach((p) => g.lineTo(...p));
        g.stroke();
      }
      const ground = getComputedStyle(this.element).backgroundColor;
      Object.assign(g, { fillStyle: badge ?? this.ink, strokeStyle: ground, lineWidth: 3 });
      if (badge) {
        g.fillRect(box.left - 3, box.top, length + 6, line);
        g.fillStyle = ground;
      } else {
        g.strokeText(label, box.left, middle, length);
      }
      g.fillText(label, box.left, middle, length);
    }
  }

  #paintScaleBar(g) {
    const most = 140 / this.scale, power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most * 1.0001);
    const left = 12, right = left + metres * this.scale, y = this.size[1] - 12;
    Object.assign(g, { strokeStyle: this.ink, fillStyle: this.ink, lineWidth: 1.5 });
    g.beginPath();
    [[left, y - 5], [left, y], [right, y], [right, y - 5]].forEach((p) => g.lineTo(...p));
    g.stroke();
    g.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, left + 5, y - 10);
  }
}
