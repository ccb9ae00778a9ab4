// A plan on the map, as it stands on some day.
"use strict";

const MAX_LISTED_SERVERS = 2000;

class PlanMap {
  constructor(data) {
    const { style } = data;
    this.data = data;
    const map = (this.map = new StreetMap(style, {
      find: (place) => this.find(place),
      pick: (picked) => this.pick(picked),
      rescale: () => this.rescale(),
    }));
    const outlined = (fill_color) => ({ fill_color, line_color: style.INK, line_width: 1.2 });
    const round = { line_cap: "round" };
    const hollow = { fill_color: "white", fill_alpha: 0.6, line_color: style.UNSERVED, line_width: 1.2 };
    // From the bottom up: what was there before lies under all that is new.
    this.ducts = map.lines(style.DUCT, style.EXISTING_WIDTH, round);
    this.existing = map.lines(style.EXISTING, style.EXISTING_WIDTH, round);
    this.earlier = map.points("circle", 5, { fill_color: style.EXISTING });
    this.trenches = map.lines(style.TRENCH, style.TRENCH_WIDTH, round);
    this.crossings = map.lines(style.CROSSING, style.CROSSING_WIDTH, round);
    this.cut = map.lines("#ffe95c", 16, round);
    this.access = style.FIBRE_WIDTHS.map((width) => map.lines(style.ACCESS, width));
    this.waiting = map.points("circle", 5, { fill_color: "white", line_color: style.PLANNED });
    this.dots = style.SERVER_COLOURS.map((fill_color) =>
      map.points("circle", 5, { fill_color }));
    this.leftOut = Object.values(style.LEFT_OUT).map((marker) => map.points(marker, 6, hollow));
    this.oldServers = style.SERVER_COLOURS.map((colour) => map.points("diamond", 20, outlined(colour)));
    this.ordered = map.lines(style.INK, 1.2, { line_dash: [3, 3] });
    this.backbone = map.lines(style.INK, style.BACKBONE_WIDTH);
    this.losses = style.LOSSES.map(([, colour, width]) => map.lines(colour, width, round));
    this.dashes = map.lines("white", style.BACKBONE_WIDTH, { line_dash: [4, 5] });
    this.family = map.points("circle", 7, { line_color: style.INK });
    this.unserved = map.points("x", 8, { line_color: style.UNSERVED, line_width: 2 });
    this.halo = map.points("circle", 24, outlined("white"));
    this.root = map.points("star", 21, outlined(style.SERVER_COLOURS[0]));
    this.unbuilt = map.points("square", 10, outlined("white"));
    this.servers = style.SERVER_COLOURS.map((colour) => map.points("square", 10, outlined(colour)));
    this.ring = map.points("circle", 30, { line_color: style.INK, line_width: 2 });
    this.customers = [this.waiting, this.earlier, ...this.dots];
    this.dated = [
      ...this.customers, ...this.leftOut, this.unserved, this.family, this.trenches, this.crossings,
      this.dashes, this.ordered, this.backbone, ...this.losses, this.unbuilt, ...this.servers,
      ...this.oldServers, this.halo, this.root, this.ring,
    ];
    map.setBase(data.base);
    this.existing.setLines(data.standing.backbone).show();
    this.ducts.setLines(data.standing.ducts).show();
    const { customers, access, losses } = this;
    const optional = { customers, access, losses, trenches: [this.trenches] };
    all("[data-cut]").forEach((button, k) => button.addEventListener("click", () => this.showCut(k)));
    for (const box of all("[data-layer]")) {
      box.addEventListener("change", () => {
        for (const layer of optional[box.dataset.layer]) layer.setLook({ visible: box.checked });
      });
    }
    byId("server").addEventListener("change", ({ target: { value } }) => {
      this.pick(value ? { server: Number(value) } : null);
      if (value) map.reveal(this.plan.servers, Number(value));
    });
  }

  setPlan({ map: plan }) {
    this.plan = plan;
    const { dots, servers } = plan;
    const every = indices(dots.x.length);
    const served = every.filter((k) => !dots.status[k] && !dots.earlier[k]);
    const reasons = Object.keys(this.data.style.LEFT_OUT);
    const reason = (k) => (dots.status[k] ? reasons.indexOf(this.data.statuses[dots.status[k]]) : null);
    const everyServer = indices(servers.x.length);
    const [old, built] = [everyServer.slice(1, servers.roots), everyServer.slice(servers.roots)];
    for (const layer of this.access) layer.setLines(plan.access);
    for (const name of ["backbone", "trenches", "crossings"]) this[name].setLines(plan[name]);
    this.dashes.setLines(plan.crossings);
    plan.losses.forEach((lines, k) => this.losses[k].setLines(lines));
    this.earlier.setPoints(dots, every.filter((k) => dots.earlier[k]), dots.live_day);
    this.dots.forEach((layer, colour) => {
      const own = served.filter((k) => servers.colour[dots.server[k]] === colour);
      layer.setPoints(dots, own, dots.live_day);
    });
    for (const [layers, chosen] of [[this.servers, built], [this.oldServers, old]]) {
      layers.forEach((layer, colour) => {
        const own = chosen.filter((k) => servers.colour[k] === colour);
        layer.setPoints(servers, own, servers.live_day);
      });
    }
    [this.unserved, ...this.leftOut].forEach((layer, place) =>
      layer.setPoints(dots, every.filter((k) => reason(k) === place - 1), dots.live_day));
    this.mayWait = plan.ordered || every.some((k) => dots.live_day[k] > dots.day[k]);
    this.heaviest = dots.weight?.reduce((a, b) => Math.max(a, b), 0);
    for (const layer of [this.halo, this.root]) layer.setPoints(servers, [0], servers.day);
    if (plan.ordered) this.ordered.setLines(plan.ordered); // what is live covers it
    this.gaps = [this.map.gap(dots), this.map.gap(servers)];
    const listed = everyServer.slice(0, MAX_LISTED_SERVERS).map((k) => new Option(servers.name[k] + (k || servers.name[k] === "root" ? "" : " (the root)"), k));
    byId("server").replaceChildren(new Option("choose one", ""), ...listed);
    this.sizes = null;
    this.rescale();
    this.mark(null);
  }

  /** Marks shrink and fade where they would crowd, and grow as the reader zooms in. */
  rescale() {
    if (!this.plan) return;
    const { style } = this.data;
    const [dotGap, serverGap] = this.gaps.map((gap) => gap / this.map.metresPerPixel);
    const dot = clamp(Math.round(1.2 + 0.3 * dotGap), 2, 8);
    const server = clamp(Math.round(2 + 0.14 * serverGap), 3, 12);
    if (this.sizes === String([dot, server])) return;
    this.sizes = String([dot, server]);
    const crowded = server < 5;
    // With weights, a dot's area goes with its weight.
    const [{ weight }, largest] = [this.plan.dots, clamp(6 * dot, 14, 44)];
    const sized = (more) => (this.heaviest
      ? (k) => Math.max(dot, largest * Math.sqrt(weight[k] / this.heaviest)) + more
      : dot + more);
    for (const layer of this.dots) layer.setLook({ fill_alpha: crowded || this.heaviest ? 0.4 : 1 });
    for (const layer of this.customers) layer.setLook({ size: sized(0) });
    for (const layer of [this.family, ...this.leftOut]) layer.setLook({ size: sized(1) });
    for (const layer of this.leftOut) layer.setLook({ line_width: dot > 3 ? 1.2 : 0.7 });
    for (const layer of this.oldServers) layer.setLook({ size: 1.6 * server });
    for (const layer of [this.unbuilt, ...this.servers]) {
      layer.setLook({ size: server, line_width: crowded ? 0.4 : 1 });
    }
    this.unserved.setLook({ size: dot + 4, line_width: dot > 3 ? 2 : 1.4 });
    this.backbone.setLook({ line_width: Math.max(1, Math.min(1, server / 11) * style.BACKBONE_WIDTH) });
    const thin = crowded ? 0.2 : clamp(dot / 5, 0.55, 1);
    this.access.forEach((layer, k) => layer.setLook({ line_width: thin * style.FIBRE_WIDTHS[k] }));
    all(".fibres path").forEach((key, k) => key.setAttribute("stroke-width", thin * style.FIBRE_WIDTHS[k]));
    this.trenches.setLook({ line_width: thin * style.TRENCH_WIDTH });
    this.ducts.setLook({ line_width: thin * style.EXISTING_WIDTH });
  }

  /** Show what happened before the day of a stop of the slider. */
  setStop(stop) {
    const [{ plan }, day] = [this, this.data.days[stop]];
    Object.assign(this, { stop, day });
    if (this.mayWait) {
      for (const [layer, points] of [[this.waiting, plan.dots], [this.unbuilt, plan.servers]]) {
        const waits = (k) => points.day[k] < day && points.live_day[k] >= day;
        layer.setPoints(points, indices(points.x.length).filter(waits), points.day);
      }
    }
    for (const layer of this.dated) layer.show(day);
    this.showAccess(stop);
    this.map.describe(...describePicked(this.data, plan, this.picked, day));
  }

  /** Each street is as wide as the fibres that it has by then. */
  showAccess(stop) {
    const entered = this.access.map((_, k) => this.plan.access[`stop${k}`]);
    const lines = this.access.map(() => []);
    for (let line = 0; line < entered[0].length; line++) {
      let reached = 0;
      while (reached < entered.length && entered[reached][line] <= stop) reached++;
      if (reached) lines[reached - 1].push(line);
    }
    this.access.forEach((layer, k) => layer.showOnly(lines[k]));
  }

  /** Pick out one of the worst cuts, and bring it into view. */
  showCut(k) {
    const lines = this.data.cuts[k];
    this.cut.setLines(lines).show();
    this.map.reveal(lines, lines.x.length >> 1);
    byId("map").scrollIntoView({ block: "nearest" });
  }

  find(place) {
    const { map, day, plan: { servers, dots } } = this;
    const server = (reach) => map.nearest(servers, place, (k) => servers.day[k] < day, reach);
    const drawn = (k) => dots.day[k] < day && (dots.status[k] || this.waiting.look.visible);
    const dot = (reach) => map.nearest(dots, place, drawn, reach);
    // A server wins unless the click is off its mark and right on a customer's.
    const searches = [["server", server, 9], ["dot", dot, 4], ["server", server], ["dot", dot]];
    for (const [kind, search, reach] of searches) {
      const found = search(reach);
      if (found >= 0) return { [kind]: found };
    }
    return null;
  }

  /** Ring a server and its customers, or a customer and its server. */
  mark(picked) {
    const { dots, servers } = this.plan;
    this.picked = picked;
    const server = picked?.server ?? (picked ? dots.server[picked.dot] : -1);
    const isFamily = (k) => (picked.dot === undefined ? dots.server[k] === server : k === picked.dot);
    this.family.setPoints(dots, picked ? indices(dots.x.length).filter(isFamily) : [], dots.day);
    this.ring.setPoints(servers, server < 0 ? [] : [server], servers.day);
    byId("server").value = picked?.server < MAX_LISTED_SERVERS ? picked.server : "";
  }

  pick(picked) {
    this.mark(picked);
    this.cut.show(-1);
    this.setStop(this.stop);
  }
}
