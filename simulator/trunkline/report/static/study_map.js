// How often one case of a study builds each site and street.
"use strict";

const LISTED_SITES = 12;

const siteSize = (often) => 5 + 3 * often;

/** The fewest of so many runs that make up a share of them, and at least one. */
const fewest = (share, runs) => Math.max(1, Math.ceil(share * runs - 1e-9));

const runsText = (count, runs) => `${words.number(count)} of ${words.counted(runs, "run")}`;
const plantText = (sites, metres, mapped) => `${words.counted(sites, "site")} and ${words.length(metres)} of ${mapped}`;

class BuildMap {
  constructor(data) {
    const { style } = data;
    this.data = data;
    const map = (this.map = new StreetMap(style, {
      find: (place) => this.find(place),
      pick: (site) => this.pick(site),
      rescale: () => this.rescale(),
    }));
    // A layer for each class draws all that is built at least so often; surer ones cover it.
    this.existing = map.lines(style.EXISTING, style.EXISTING_WIDTH, { line_cap: "round" });
    this.crossings = map.lines(style.CROSSING, style.CROSSING_WIDTH + 3, { line_cap: "round" });
    this.streets = style.OFTEN.map(([, colour, width]) => map.lines(colour, width, { line_cap: "round" }));
    this.sites = style.OFTEN.map(([, fill_color], k) =>
      map.points("square", siteSize(k), { fill_color, line_color: k ? "white" : "#a98b36" }));
    this.difference = new DifferenceLayers(map, style);
    this.oldServers = map.points("diamond", 20, { fill_color: style.EXISTING, line_color: style.INK });
    this.root = map.points("star", 26, { fill_color: "white", line_color: style.INK, line_width: 1.5 });
    this.ring = map.points("circle", 28, { line_color: style.INK, line_width: 2 });
  }

  /** With `compared`, show how the case differs from the baseline. */
  setCase(index, compared) {
    const built = (this.built = this.data.maps[index]);
    this.compared = compared;
    this.difference.setCase(compared && built.more ? built : null, this.data.maps[this.data.baseline]);
    const { sites, roots, runs } = built;
    const missed = sites.count.map((count) => runs - count);
    const everyRoot = indices(roots.x.length);
    this.map.setBase(this.data.bases[built.base]);
    this.existing.setLines(built.existing).show();
    this.root.setPoints(roots, [0], everyRoot).show();
    this.oldServers.setPoints(roots, everyRoot.slice(1), everyRoot).show();
    this.crossings.setLines(built.crossings);
    for (const layer of this.streets) layer.setLines(built.streets);
    for (const layer of this.sites) layer.setPoints(sites, indices(sites.x.length), missed);
    this.gap = this.map.gap(sites);
    this.rescale();
    this.listSites();
    this.pick(null);
  }

  /** Marks shrink where they would crowd. */
  rescale() {
    const factor = clamp(Math.round(this.gap / this.map.metresPerPixel / 5) / 5, 0.4, 1);
    if (!this.gap || factor === this.factor) return;
    this.factor = factor;
    this.data.style.OFTEN.forEach(([, , width], k) => {
      this.streets[k].setLook({ line_width: Math.max(1, factor * width) });
      this.sites[k].setLook({ size: factor * siteSize(k), line_width: factor });
    });
  }

  /** Show what is built in at least a share of the runs. */
  setShare(share) {
    const { runs, sites, length_m } = this.built;
    const { OFTEN } = this.data.style;
    this.least = fewest(share, runs);
    this.difference.setShare(share);
    if (this.compared) {
      for (const layer of [...this.streets, ...this.sites, this.crossings]) layer.show(-1);
      const why = this.built === this.data.maps[this.data.baseline]
        ? "This is the baseline. Choose another case to set against it."
        : "This case has other roads, with no coordinates by which to match them to the baseline’s.";
      byId("safe").replaceChildren(...(this.built.more ? this.difference.tell(this.data.mapped) : [why]));
      return;
    }
    this.crossings.show(runs - this.least + 1);
    OFTEN.forEach(([own], k) => {
      const below = runs - fewest(Math.max(own, share), runs) + 1;
      this.streets[k].show(below);
      this.sites[k].show(below);
    });
    const plant = (least) => {
      const count = sites.count.filter((times) => times >= least).length;
      const metres = length_m.slice(least).reduce((sum, each) => sum + each, 0);
      return plantText(count, metres, this.data.mapped);
    };
    const tell = (least) => `${plant(least)} are built in ${least < runs ? "at least " : ""}${runsText(least, runs)}.`;
    const nearly = fewest(OFTEN.at(-1)[0], runs);
    const sure = plant(nearly) === plant(runs) ? runs : nearly;
    const rest = plant(sure) === plant(this.least) ? "" : tell(this.least);
    byId("safe").replaceChildren(newElement("b", tell(sure)), rest);
  }

  /** The sites that the view is about, each with its points, its index there and two figures. */
  listed() {
    if (this.compared) return this.difference.listed();
    const { sites, runs } = this.built;
    return indices(sites.x.length).sort((a, b) => sites.count[b] - sites.count[a]).map((k) => ({
      sites,
      k,
      figures: [words.number(sites.count[k]), `${words.number((100 * sites.count[k]) / runs)}%`],
      rows: [["Opened in", runsText(sites.count[k], runs)]],
      shown: () => sites.count[k] >= this.least,
    }));
  }

  listSites() {
    this.entries = this.listed();
    const along = (axis) => this.entries.map(({ sites, k }) => sites[axis][k]);
    this.points = { x: along("x"), y: along("y") };
    byId("sites").replaceChildren(...this.entries.slice(0, LISTED_SITES).map(({ sites, k, figures }, entry) => {
      const button = newElement("button", sites.name[k]);
      button.addEventListener("click", () => {
        this.pick(entry);
        this.map.reveal(sites, k);
      });
      const cells = figures.map((text) => Object.assign(newElement("td", text), { className: "figure" }));
      return newElement("tr", newElement("td", button), ...cells);
    }));
  }

  find(place) {
    const entry = this.map.nearest(this.points, place, (k) => this.entries[k].shown());
    return entry < 0 ? null : entry;
  }

  pick(entry) {
    this.ring.setPoints(this.points, entry === null ? [] : [entry], this.points.x).show();
    if (entry === null) return this.map.describe(null);
    const { sites, k, rows } = this.entries[entry];
    if (sites.name[k] === sites.id[k]) return this.map.describe(`Site ${sites.id[k]}`, rows);
    return this.map.describe(sites.name[k], [...rows, ["Site", sites.id[k]]]);
  }
}
