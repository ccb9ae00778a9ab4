// The layers of a map: points or lines in order of rank, of which those below some rank are shown.
// One Bokeh glyph paints them all. Bokeh's own glyphs would copy and index every vertex at each
// change, for hit tests that no map uses, and each takes time to set up even when it is empty.
"use strict";

const FINEST_PX = 0.5; // a bend that is nearer than this to the one before is left out
const MARGIN_PX = 25; // half of the widest line or mark, and more

class LayerGlyph extends Bokeh.Line {
  /** A new one on a plot, with no layers yet. */
  static on(plot, map) {
    const glyph = Object.assign(new LayerGlyph(fields("x", "y")), { map, layers: [] });
    return Object.assign(glyph, { renderer: plot.add_glyph(glyph, newSource("x", "y")) });
  }
}

LayerGlyph.prototype.default_view = class extends Bokeh.Line.prototype.default_view {
  _paint(ctx) {
    const [{ layers, map }, { xscale, yscale }] = [this.model, this.renderer];
    if (!map.base) return;
    const [x0, y0] = [xscale.compute(0), yscale.compute(0)];
    const [kx, ky] = [(xscale.compute(1) - x0) / map.base.steps, (yscale.compute(1) - y0) / map.base.steps];
    const [right, bottom] = [xscale.target_range.max + MARGIN_PX, yscale.target_range.max + MARGIN_PX];
    // Bokeh clears only half of the first row and column of pixels, so nothing is painted on them.
    ctx.beginPath();
    ctx.rect(0.5, 0.5, right, bottom);
    ctx.clip();
    for (const layer of layers.filter(({ shown, look }) => shown && look.visible)) {
      ctx.save();
      const { line_color, line_width, line_cap, line_join, line_dash, fill_color } = layer.look;
      Object.assign(ctx, { lineWidth: line_width, lineCap: line_cap, lineJoin: line_join });
      Object.assign(ctx, { strokeStyle: line_color, fillStyle: fill_color });
      ctx.setLineDash(line_dash);
      layer.paint(ctx, { x0, y0, kx, ky, right, bottom });
      ctx.restore();
    }
  }
};

const PLAIN_LOOK = {
  visible: true, fill_color: null, fill_alpha: 1, line_color: null, line_alpha: 1, line_width: 1,
  line_cap: "butt", line_join: "bevel", line_dash: [],
};

/** It lies above the glyph's earlier layers. `shown` counts what it draws. */
class Layer {
  constructor(glyph, look) {
    Object.assign(this, { glyph, look: { ...PLAIN_LOOK, ...look }, shown: 0, rank: [] });
    glyph.layers.push(this);
  }

  setLook(look) {
    return this.update({ look: { ...this.look, ...look } });
  }

  show(below = Infinity) {
    return this.update({ shown: countBelow(this.rank, below), listed: null });
  }

  update(changes) {
    const { glyph } = this;
    if (!glyph.isStale) {
      glyph.isStale = true;
      queueMicrotask(() => {
        glyph.isStale = false;
        glyph.renderer.change.emit();
      });
    }
    return Object.assign(this, changes);
  }

  /** Fill and outline the canvas's path. */
  finish(ctx) {
    const { fill_color, fill_alpha, line_color, line_alpha } = this.look;
    if (fill_color) {
      ctx.globalAlpha = fill_alpha;
      ctx.fill("evenodd");
    }
    if (line_color) {
      ctx.globalAlpha = line_alpha;
      ctx.stroke();
    }
  }
}

const outline = (...corners) => (ctx, x, y, r) => {
  for (const [across, down] of corners) ctx.lineTo(x + r * across, y + r * down);
  ctx.closePath();
};
const fromTop = (turns, r) => [r * Math.sin(2 * Math.PI * turns), -r * Math.cos(2 * Math.PI * turns)];

// Each adds a mark of radius r to a canvas's path.
const MARKERS = {
  circle: (ctx, x, y, r) => ctx.arc(x, y, r, 0, 2 * Math.PI),
  square: (ctx, x, y, r) => ctx.rect(x - r, y - r, 2 * r, 2 * r),
  diamond: outline([0, -1], [2 / 3, 0], [0, 1], [-2 / 3, 0]),
  triangle: outline(...indices(3).map((k) => fromTop(k / 3, 1.155))),
  inverted_triangle: outline(...indices(3).map((k) => fromTop(k / 3, -1.155))),
  star: outline(...indices(10).map((k) => fromTop(k / 10, k % 2 ? 0.382 : 1))),
  x: (ctx, x, y, r) => {
    const half = r * Math.SQRT1_2;
    for (const down of [-half, half]) {
      ctx.moveTo(x - half, y - down);
      ctx.lineTo(x + half, y + down);
    }
  },
};

/** Its look has a `marker`, and a `size`: one for all the points, or a function of a point's index. */
class PointLayer extends Layer {
  /** Those of some points that `chosen` lists. None is drawn until it is shown. */
  setPoints({ x, y }, chosen, rank) {
    const order = chosen.slice().sort((a, b) => rank[a] - rank[b]);
    return this.update({ x, y, order, rank: order.map((k) => rank[k]), shown: 0 });
  }

  paint(ctx, { x0, y0, kx, ky, right, bottom }) {
    const { x, y, order, look: { marker, size } } = this;
    for (const k of order.slice(0, this.shown)) {
      const across = x0 + kx * x[k], down = y0 + ky * y[k];
      if (across < -MARGIN_PX || across > right || down < -MARGIN_PX || down > bottom) continue;
      ctx.beginPath();
      MARKERS[marker](ctx, across, down, (typeof size === "function" ? size(k) : size) / 2);
      this.finish(ctx);
    }
  }
}

/** Polygons as sheet.py packs them: each has so many `rings`, of which the first is its outline. */
class AreaLayer extends Layer {
  setAreas(areas) {
    return this.update({ areas, shown: areas.rings.length });
  }

  paint(ctx, { x0, y0, kx, ky }) {
    const { x, y, vertices, rings } = this.areas;
    let [ring, vertex] = [0, 0];
    for (const count of rings) {
      ctx.beginPath();
      for (const corners of vertices.subarray(ring, (ring += count))) {
        ctx.moveTo(x0 + kx * x[vertex], y0 + ky * y[vertex]);
        for (const end = vertex + corners; vertex < end; vertex++) ctx.lineTo(x0 + kx * x[vertex], y0 + ky * y[vertex]);
      }
      this.finish(ctx);
    }
  }
}

class LineLayer extends Layer {
  /** Lines as sheet.py packs them. None is drawn until it is shown. */
  setLines({ x, y, vertices, rank }) {
    const first = new Int32Array(vertices.length + 1);
    for (let line = 0; line < vertices.length; line++) first[line + 1] = first[line] + vertices[line];
    return this.update({ x, y, first, rank, shown: 0 });
  }

  /** Show some lines, whatever their rank. */
  showOnly(listed) {
    return this.update({ shown: listed.length, listed });
  }

  paint(ctx, { x0, y0, kx, ky, right, bottom }) {
    const { x, y, first, listed } = this;
    ctx.beginPath();
    for (let k = 0; k < this.shown; k++) {
      const line = listed ? listed[k] : k;
      const last = first[line + 1] - 1;
      let fromX = x0 + kx * x[first[line]], fromY = y0 + ky * y[first[line]], isDown = false;
      for (let vertex = first[line] + 1; vertex <= last; vertex++) {
        const toX = x0 + kx * x[vertex], toY = y0 + ky * y[vertex];
        if (vertex < last && Math.abs(toX - fromX) + Math.abs(toY - fromY) < FINEST_PX) continue;
        const inView = Math.max(fromX, toX) > -MARGIN_PX && Math.min(fromX, toX) < right
          && Math.max(fromY, toY) > -MARGIN_PX && Math.min(fromY, toY) < bottom;
        if (inView && !isDown) ctx.moveTo(fromX, fromY);
        if (inView) ctx.lineTo(toX, toY);
        fromX = toX;
        fromY = toY;
        isDown = inView;
      }
    }
    this.finish(ctx);
  }
}
