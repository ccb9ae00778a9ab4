// A map on Bokeh: the streets, layers above them, the view, the scale bar and the details card.
"use strict";

const REACH_PX = 14; // how near to a point a click must be
const SCALE_BAR_PX = 110;

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

class StreetMap {
  /** `find(place)` gives what a click at a place would pick, or null; `pick` receives that. */
  constructor(style, { find, pick, rescale }) {
    Object.assign(this, { element: byId("map"), find, pick, rescale });
    // The streets have a plot of their own, so that they are not painted again as time moves.
    [this.under, this.over] = [this.newPlot(), this.newPlot()];
    [this.x, this.y] = [this.over.x_range, this.over.y_range];
    const streets = LayerGlyph.on(this.under, this);
    this.glyph = LayerGlyph.on(this.over, this);
    this.water = new AreaLayer(streets, { fill_color: style.WATER });
    this.shores = this.lines(style.SHORE, 1, {}, streets);
    this.labels = new MapLabels(this);
    this.streets = style.STREETS.map(([colour, width]) => this.lines(colour, width, {}, streets));
    const zoom = new Bokeh.WheelZoomTool({ zoom_on_axis: false });
    this.over.add_tools(new Bokeh.PanTool(), zoom);
    this.over.toolbar.active_scroll = zoom;
    for (const range of [this.x, this.y]) range.change.connect(() => this.viewChanged());
    this.listen();
  }

  newPlot() {
    return Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      x_axis_type: null,
      y_axis_type: null,
      sizing_mode: "stretch_both",
      tools: [],
      toolbar_location: null,
      min_border: 0,
      outline_line_color: null,
      background_fill_color: null,
      border_fill_color: null,
      lod_threshold: null,
    });
  }

  lines(line_color, line_width, options = {}, glyph = this.glyph) {
    return new LineLayer(glyph, { line_color, line_width, line_join: "round", ...options });
  }

  points(marker, size, look) {
    return new PointLayer(this.glyph, { marker, size, ...look });
  }

  setBase(base) {
    if (base === this.base) return;
    this.base = base;
    this.streets.forEach((layer, k) => layer.setLines(base.streets[k]).show());
    this.shores.setLines(base.shores).show();
    this.water.setAreas(base.water);
    this.fit();
  }

  async mount() {
    const [under, over] = this.element.querySelectorAll(".sheet");
    await Promise.all([Bokeh.Plotting.show(this.under, under), Bokeh.Plotting.show(this.over, over)]);
    new ResizeObserver(() => this.resized()).observe(this.element);
  }

  get size() {
    const sheet = this.element.querySelector(".sheet");
    return [sheet.clientWidth || 1, sheet.clientHeight || 1];
  }

  get metresPerPixel() {
    return (this.x.end - this.x.start) / this.width;
  }

  get centre() {
    return [(this.x.start + this.x.end) / 2, (this.y.start + this.y.end) / 2];
  }

  /** The usual gap in metres between some points, from how many share a square with each. */
  gap({ x, y }) {
    const [left, bottom, right, top] = this.base.view;
    let gap = Math.sqrt(((right - left) * (top - bottom)) / Math.max(x.length, 1));
    for (let pass = 0; pass < 2 && x.length; pass++) {
      const [side, counts] = [4 * gap * this.base.steps, new Map()];
      const squares = Array.from(x, (_, k) => Math.floor(x[k] / side) * 1e7 + Math.floor(y[k] / side));
      for (const square of squares) counts.set(square, (counts.get(square) ?? 0) + 1);
      const median = Int32Array.from(squares, (square) => counts.get(square)).sort()[x.length >> 1];
      gap *= Math.min(1, 4 / Math.sqrt(median));
    }
    return gap;
  }

  /** Both ranges are always set together, so that a metre is as long across as it is up. */
  look([x, y], metresPerPixel) {
    [this.width, this.height] = this.size;
    const [across, up] = [(metresPerPixel * this.width) / 2, (metresPerPixel * this.height) / 2];
    this.x.setv({ start: x - across, end: x + across });
    this.y.setv({ start: y - up, end: y + up });
  }

  fit() {
    const [left, bottom, right, top] = this.base.view;
    const [width, height] = this.size;
    const metresPerPixel = Math.max((right - left) / width, (top - bottom) / height);
    this.look([(left + right) / 2, (bottom + top) / 2], metresPerPixel);
    this.fitted = String([this.x.start, this.y.end]);
  }

  resized() {
    if (String([this.width, this.height]) === String(this.size)) return;
    if (this.fitted === String([this.x.start, this.y.end])) this.fit();
    else this.look(this.centre, this.metresPerPixel);
  }

  zoom(factor) {
    this.look(this.centre, clamp(this.metresPerPixel / factor, 0.05, 1e5));
  }

  /** Pan to one of some points, unless it is in view. */
  reveal(points, k) {
    const [x, y] = [points.x[k] / this.base.steps, points.y[k] / this.base.steps];
    const seen = this.x.start < x && x < this.x.end && this.y.start < y && y < this.y.end;
    if (!seen) this.look([x, y], this.metresPerPixel);
  }

  viewChanged() {
    this.under.x_range.setv({ start: this.x.start, end: this.x.end });
    this.under.y_range.setv({ start: this.y.start, end: this.y.end });
    // Mercator's scale changes with latitude, so the bar is made true at the middle of the view.
    const { radius, northing } = this.base;
    const stretch = Math.cosh(northing + this.centre[1] / radius) / Math.cosh(northing);
    const most = (SCALE_BAR_PX * this.metresPerPixel) / stretch;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((k) => k * power <= most) ?? 1);
    const bar = this.element.querySelector(".scale");
    bar.hidden = this.base.diagram;
    bar.style.width = `${(SCALE_BAR_PX * metres) / most}px`;
    bar.textContent = metres < 1000 ? `${words.short(metres)} m` : `${words.number(metres / 1000)} km`;
    this.labels.place();
    this.rescale?.();
  }

  /** The index of the point nearest to a place, of those in reach that are `shown`; or -1. */
  nearest(points, [x, y], shown, reach = REACH_PX) {
    const { steps } = this.base;
    let [best, least] = [-1, (reach * this.metresPerPixel * steps) ** 2];
    for (let k = 0; k < points.x.length; k++) {
      const gap = (points.x[k] - x * steps) ** 2 + (points.y[k] - y * steps) ** 2;
      if (gap < least && shown(k)) [best, least] = [k, gap];
    }
    return best;
  }

  /** Fill the card from [label, text] rows, or with no title hide it. */
  describe(title, rows = []) {
    const card = byId("details");
    card.hidden = !title;
    card.querySelector("h3").textContent = title ?? "";
    const cells = rows.flatMap(([label, text]) => [newElement("dt", label), newElement("dd", text)]);
    card.querySelector("dl").replaceChildren(...cells);
  }

  listen() {
    const { element } = this;
    const sheet = element.querySelector("[data-sheet=plan]");
    const under = (event) => {
      const { left, top } = sheet.getBoundingClientRect();
      const [across, down] = [event.clientX - left, event.clientY - top];
      const scale = this.metresPerPixel;
      return this.find([this.x.start + across * scale, this.y.end - down * scale]);
    };
    let pressed = null;
    sheet.addEventListener("pointerdown", (event) => (pressed = event), true);
    sheet.addEventListener("pointerup", (event) => {
      const moved = Math.hypot(event.clientX - pressed?.clientX, event.clientY - pressed?.clientY);
      if (moved < 6) this.pick(under(event));
    }, true);
    sheet.addEventListener("pointermove", (event) => {
      if (!event.buttons) sheet.classList.toggle("pointing", under(event) !== null);
    }, true);

    const pan = (across, up) => {
      const [[x, y], step] = [this.centre, 80 * this.metresPerPixel];
      this.look([x + across * step, y + up * step], this.metresPerPixel);
    };
    const actions = {
      in: () => this.zoom(2),
      out: () => this.zoom(0.5),
      fit: () => this.fit(),
      ArrowLeft: () => pan(-1, 0),
      ArrowRight: () => pan(1, 0),
      ArrowUp: () => pan(0, 1),
      ArrowDown: () => pan(0, -1),
      Escape: () => this.pick(null),
    };
    for (const button of element.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", actions[button.dataset.zoom]);
    }
    element.querySelector("#details button").addEventListener("click", actions.Escape);
    element.addEventListener("keydown", (event) => {
      const action = actions[{ "+": "in", "=": "in", "-": "out", 0: "fit" }[event.key] ?? event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    });
  }
}
