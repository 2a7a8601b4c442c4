"use strict";

// Positions are [longitude, latitude] in degrees. Places are metres east and north on a plane.

const EARTH_RADIUS = 6378137, ECCENTRICITY_SQUARED = 0.00669438, RADIANS = Math.PI / 180;

// A Plane touches the Earth at its origin. It works at the date line and the poles.
class Plane {
  constructor(origin) {
    this.origin = origin;
    this.centre = Plane.#inSpace(origin);
    const { sin, cos } = Math, [lon, lat] = origin.map((degrees) => degrees * RADIANS);
    this.axes = [[-sin(lon), cos(lon), 0], [-sin(lat) * cos(lon), -sin(lat) * sin(lon), cos(lat)]];
  }

  static #inSpace(position) {
    const { sin, cos } = Math, [lon, lat] = position.map((degrees) => degrees * RADIANS);
    const r = EARTH_RADIUS / Math.sqrt(1 - ECCENTRICITY_SQUARED * sin(lat) ** 2);
    return [r * cos(lat) * cos(lon), r * cos(lat) * sin(lon), r * (1 - ECCENTRICITY_SQUARED) * sin(lat)];
  }

  place = (position) => {
    const offset = Plane.#inSpace(position).map((v, i) => v - this.centre[i]);
    return this.axes.map((axis) => axis.reduce((sum, v, i) => sum + v * offset[i], 0));
  };

  // position is the inverse of place, near the origin. Its longitude may lie past the date line.
  position([east, north]) {
    const [x, y, z] = this.centre.map((v, i) => v + east * this.axes[0][i] + north * this.axes[1][i]);
    const lon = Math.atan2(y, x) / RADIANS;
    return [lon + 360 * Math.round((this.origin[0] - lon) / 360), Math.atan2(z, (1 - ECCENTRICITY_SQUARED) * Math.hypot(x, y)) / RADIANS];
  }
}

// A Background paints the daemon's Web Mercator tiles under a PlanView.
class Background {
  static TILE_PIXELS = 256;
  static MOST_SHOWN = 100;
  static MOST_KEPT = 400;
  static RETRY_MS = 3000;

  // onLoad is called when there is more to paint.
  constructor({ min_zoom, max_zoom, version }, onLoad) {
    Object.assign(this, { minZoom: min_zoom, maxZoom: max_zoom, version, onLoad, tiles: new Map(), loading: 0 });
    this.problem = undefined; // why a tile could not be shown
  }

  // paint returns why nothing shows, if that is so.
  paint(g, view, plane) {
    const metres = 2 * Math.PI * EARTH_RADIUS * Math.cos(plane.origin[1] * RADIANS);
    const fitting = Math.round(Math.log2(metres * view.scale / Background.TILE_PIXELS));
    const zoom = Math.max(this.minZoom, Math.min(this.maxZoom, fitting)), count = 2 ** zoom;
    const toGrid = ([lon, lat]) => [(lon + 180) / 360 * count, (1 - Math.asinh(Math.tan(lat * RADIANS)) / Math.PI) / 2 * count];
    const toPixel = (x, y) => view.toScreen(plane.place([x / count * 360 - 180, Math.atan(Math.sinh(Math.PI * (1 - 2 * y / count))) / RADIANS]));
    const [width, height] = view.size;
    const corners = [[0, 0], [width, 0], [0, height], [width, height]].map((pixel) => toGrid(plane.position(view.toPlace(pixel))));
    const span = (axis) => [Math.min, Math.max].map((pick) => pick(...corners.map((corner) => corner[axis])));
    const [[west, east], [north, south]] = [span(0), span(1)];
    if (!((east - west + 1) * (south - north + 1) < 2 * Background.MOST_SHOWN)) return "Zoom in to see the background.";

    let painted = false;
    for (let x = Math.floor(west); x < east; x++) {
      for (let y = Math.max(0, Math.floor(north)); y < Math.min(south, count); y++) {
        const found = this.#finest(zoom, (x % count + count) % count, y);
        if (!found) continue;
        painted = true;
        // The grid bends on the plane, so each tile is fitted where it is seen.
        const [u, v] = [(Math.max(x, west) + Math.min(x + 1, east)) / 2, (Math.max(y, north) + Math.min(y + 1, south)) / 2];
        const step = 1e-3, [px, py] = toPixel(u, v), [ex, ey] = toPixel(u + step, v), [sx, sy] = toPixel(u, v + step);
        const seam = 0.5 * step / Math.hypot(ex - px, ey - py);
        g.save();
        g.transform((ex - px) / step, (ey - py) / step, (sx - px) / step, (sy - py) / step, px, py);
        g.drawImage(...found, x - u - seam, y - v - seam, 1 + 2 * seam, 1 + 2 * seam);
        g.restore();
      }
    }
    return painted || this.loading > 0 ? undefined : "The background has no tiles of this area.";
  }

  // finest returns a picture and the part of it that shows a tile: its own, or a coarser one's.
  #finest(zoom, x, y) {
    let ask = true;
    for (let up = 0; zoom - up >= this.minZoom; up++) {
      const path = `tiles/${zoom - up}/${x >> up}/${y >> up}`, parts = 2 ** up;
      const tile = this.tiles.get(path) ?? (ask && this.#load(path));
      if (tile?.picture) {
        const size = tile.picture.width / parts;
        return [tile.picture, x % parts * size, y % parts * size, size, size];
      }
      ask &&= tile?.missing;
    }
    return null;
  }

  // load keeps to a few requests at once, so that the team's own refresh is never behind them.
  #load(path) {
    if (this.loading >= 4) return null;
    if (this.tiles.size >= Background.MOST_KEPT) this.tiles.delete(this.tiles.keys().next().value);
    const tile = {};
    this.tiles.set(path, tile);
    this.loading++;
    fetch(`${path}?version=${this.version}`).then(async (response) => {
      if (response.status === 429) throw new Error("busy");
      if (response.status === 500) this.problem = (await response.text()).trim();
      tile.picture = response.status === 200 && await createImageBitmap(await response.blob()).catch(() => null);
      if (tile.picture === null) this.problem = `this browser cannot decode ${path}; export the map again`;
      tile.missing = !tile.picture;
    }).catch(() => setTimeout(() => this.tiles.delete(path), Background.RETRY_MS)).finally(() => {
      this.loading--;
      this.onLoad();
    });
    return tile;
  }
}
