// The layers of a map: points or lines in order of rank, of which those below some rank are shown.
"use strict";

const FINEST_PX = 0.5; // a bend that is nearer than this to the one before is left out
const MARGIN_PX = 10; // half of the widest line, and more

class PointLayer {
  constructor(map, plot, look) {
    Object.assign(this, { map, shown: 0 }); // a count of points, or -1 if those drawn are out of date
    this.source = newSource("x", "y");
    this.renderer = plot.scatter({ ...fields("x", "y"), source: this.source, ...look });
    this.glyph = this.renderer.glyph;
    this.setPoints({}, [], []);
  }

  /** Those of some points that `chosen` lists. */
  setPoints(points, chosen, rank) {
    const order = chosen.slice().sort((a, b) => rank[a] - rank[b]);
    const metres = (values) => Float64Array.from(order, (k) => values[k] / this.map.base.steps);
    const [x, y] = [metres(points.x), metres(points.y)];
    return Object.assign(this, { x, y, order, rank: order.map((k) => rank[k]), shown: this.shown ? -1 : 0 });
  }

  /** One size for all the points, or a function of a point's index. */
  setSize(size) {
    const varies = typeof size === "function";
    Object.assign(this, { sizeOf: varies ? size : null, shown: varies && this.shown ? -1 : this.shown });
    if (!varies) this.setLook({ size });
  }

  /** Any change makes Bokeh rebuild a layer, so an empty one is left until it has points. */
  setLook(look) {
    if (this.shown) this.glyph.setv(look);
    else this.nextLook = { ...this.nextLook, ...look };
  }

  show(below = Infinity) {
    const count = countBelow(this.rank, below);
    if (count === this.shown || !this.renderer.visible) return;
    const data = { x: this.x.subarray(0, count), y: this.y.subarray(0, count) };
    this.source.data = this.sizeOf ? { ...data, size: this.order.slice(0, count).map(this.sizeOf) } : data;
    if (this.nextLook) this.glyph.setv(this.nextLook);
    if (this.sizeOf && !this.glyph.size.field) this.glyph.size = { field: "size" };
    [this.shown, this.nextLook] = [count, null];
  }
}

/** Bokeh's own line would copy and index every vertex at each change, for hit tests that no map uses. */
class LayerLine extends Bokeh.Line {}

LayerLine.prototype.default_view = class extends Bokeh.Line.prototype.default_view {
  _paint(ctx) {
    ctx.beginPath();
    this.model.layer.trace(ctx, this.renderer.xscale, this.renderer.yscale);
    this.visuals.line.apply(ctx);
  }
};

class LineLayer {
  constructor(map, plot, look) {
    Object.assign(this, { map, shown: 0, listed: null });
    this.glyph = Object.assign(new LayerLine({ ...fields("x", "y"), ...look }), { layer: this });
    this.renderer = plot.add_glyph(this.glyph, newSource("x", "y"));
    this.setLines({ x: [], y: [], vertices: [], rank: [] });
  }

  /** Lines as sheet.py packs them. None is drawn until it is shown. */
  setLines({ x, y, vertices, rank }) {
    const first = new Int32Array(vertices.length + 1);
    for (let line = 0; line < vertices.length; line++) first[line + 1] = first[line] + vertices[line];
    this.draw(0, null);
    return Object.assign(this, { x, y, first, rank });
  }

  show(below = Infinity) {
    this.draw(countBelow(this.rank, below), null);
  }

  /** Show some lines, whatever their rank. */
  showOnly(lines) {
    this.draw(lines.length, lines);
  }

  draw(shown, listed) {
    if (shown === this.shown && !listed) return;
    Object.assign(this, { shown, listed });
    this.renderer.change.emit();
  }

  /** Add the parts that are in view to a canvas's path. */
  trace(ctx, xScale, yScale) {
    const { x, y, first, listed, map } = this;
    if (!this.shown) return;
    const [x0, y0] = [xScale.compute(0), yScale.compute(0)];
    const [kx, ky] = [(xScale.compute(1) - x0) / map.base.steps, (yScale.compute(1) - y0) / map.base.steps];
    const [right, bottom] = [xScale.target_range.max + MARGIN_PX, yScale.target_range.max + MARGIN_PX];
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
  }
}
