// The maps of lrsm/charts/site_map.py, on the geography of tailfield/plots.

const SEA = "#E4EDF3", KM_PER_DEGREE = 111.32;
// More markers than this make a browser crawl, so they give way to cells of a few pixels until one zooms in.
const MOST_MARKERS = 2500, CELL_PIXELS = 5, PICK_PIXELS = 18;
const tip = document.querySelector("#tip");

/** The largest of 1, 2, 5, 10, … that is no more than `most`. */
function roundBelow(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most * (1 + 1e-9));
}

/** Such as 12.5°W. A longitude may run past 180°. */
function inDegrees(at, sides, places) {
  const degrees = +((((at + 180) % 360) + 360) % 360 - 180).toFixed(places);
  return `${Math.abs(degrees)}°${Math.abs(degrees) % 180 ? sides[+(degrees > 0)] : ""}`;
}

/** From 0 to 1 along the colour bar. */
function positionOn({ edges, log }, value) {
  const along = log ? Math.log : (x) => x;
  const clipped = Math.min(Math.max(value, edges[0]), edges.at(-1));
  const part = Math.min(edges.findLastIndex((edge) => edge <= clipped), edges.length - 2);
  const [low, high] = [along(edges[part]), along(edges[part + 1])];
  return (part + (along(clipped) - low) / (high - low)) / (edges.length - 1);
}

function colourBar({ scale, label }) {
  const [shades, ticks] = ["shades", "ticks"].map((className) => element("div", { className }));
  const stops = scale.shades.map((shade, i, all) => `${shade} 0 ${(100 * (i + 1)) / all.length}%`);
  shades.style.background = `linear-gradient(to right, ${stops})`;
  for (const [at, text] of scale.ticks) {
    ticks.appendChild(element("span", {}, text)).style.left = `${100 * positionOn(scale, at)}%`;
  }
  return [shades, ticks, label || "\u00a0"];
}

/** A site's value in words, with its interval. */
function valueAt({ values, interval, places, unit }, site) {
  if (values[site] === null) return "no value";
  const bounds = interval ? ` (${interval.map((end) => written(end[site], places)).join(" to ")})` : "";
  return withUnit(written(values[site], places), unit) + bounds;
}

class SiteMap {
  /** With `onPick`, it can be zoomed and panned, and a click calls that with the site. */
  constructor(panel, frame, onPick = null) {
    Object.assign(this, { frame, onPick, view: frame.limits, zoomed: false, chosen: null });
    this.canvas = element("div", { className: "canvas" });
    this.bar = element("div", { className: "scale-bar" }, element("span"));
    this.box = element("div", { className: "map" }, this.canvas, this.bar);
    this.key = element("div", { className: "colour-bar" });
    this.box.style.aspectRatio = 1 / Math.min(Math.max(frame.ratio, onPick ? 0.66 : 0), 0.8);
    panel.replaceChildren(this.box, this.key);
    this.box.addEventListener("pointermove", (event) => this.hover(event));
    this.box.addEventListener("pointerleave", () => (tip.hidden = true));
    if (onPick) this.addControls();
  }

  addControls() {
    const button = (text, title, onclick) => element("button", { type: "button", title, ariaLabel: title, onclick }, text);
    const reset = () => this.look(this.frame.limits, false);
    this.box.before(element("div", { className: "zoom" },
      button("+", "Zoom in", () => this.zoom(0.5)), button("−", "Zoom out", () => this.zoom(2)), button("⌂", "Show all sites", reset)));
    this.canvas.addEventListener("click", (event) => {
      const site = this.siteAt(event);
      if (site !== null && site !== this.chosen) this.onPick(site);
    });
  }

  look(view, zoomed = true) {
    Object.assign(this, { view, zoomed });
    return this.draw();
  }

  /** About the chosen site if it is in sight, and else about the middle. */
  zoom(factor) {
    const { x, y, limits } = this.frame, [wide, tall] = this.ranges;
    if (factor * (wide[1] - wide[0]) >= limits[0][1] - limits[0][0]) return this.look(limits, false);
    const centre = this.inSight(this.chosen) ? [x[this.chosen], y[this.chosen]] : [wide, tall].map(([a, b]) => (a + b) / 2);
    return this.look(this.around(centre, factor));
  }

  around(centre, factor = 1) {
    return this.ranges.map(([low, high], axis) => {
      const half = (factor * (high - low)) / 2, [least, most] = this.frame.reach[axis];
      const middle = Math.min(Math.max(centre[axis], least + half), most - half);
      return [middle - half, middle + half];
    });
  }

  inSight(site) {
    const [[west, east], [south, north]] = this.ranges, x = this.frame.x[site], y = this.frame.y[site];
    return x >= west && x <= east && y >= south && y <= north;
  }

  /** The view, widened to the box's shape. */
  fitted() {
    const { clientWidth, clientHeight } = this.canvas, [[west, east], [south, north]] = this.view;
    const perPixel = Math.max((east - west) / clientWidth, ((north - south) * this.frame.aspect) / clientHeight);
    const halves = [(perPixel * clientWidth) / 2, (perPixel * clientHeight) / 2 / this.frame.aspect];
    return this.view.map(([low, high], axis) => [(low + high) / 2 - halves[axis], (low + high) / 2 + halves[axis]]);
  }

  siteAt({ clientX, clientY }) {
    if (!this.ranges || !this.colours_sites) return null;
    const { left, bottom, width, height } = this.canvas.getBoundingClientRect(), { x, y } = this.frame;
    const [[west, east], [south, north]] = this.ranges, across = width / (east - west), up = height / (north - south);
    const cell = this.frame.grid ? (this.frame.grid[0].edges[1] - this.frame.grid[0].edges[0]) * across : 0;
    let nearest = null, least = Math.max(PICK_PIXELS, cell) ** 2;
    for (let site = 0; site < x.length; site++) {
      const distance = (left + (x[site] - west) * across - clientX) ** 2 + (bottom - (y[site] - south) * up - clientY) ** 2;
      if (distance < least) [nearest, least] = [site, distance];
    }
    return nearest;
  }

  hover(event) {
    const site = this.siteAt(event);
    tip.hidden = site === null;
    this.box.classList.toggle("over-site", site !== null && this.onPick !== null);
    if (site === null) return;
    tip.textContent = `${(this.labels ?? this.frame.names)[site]}\n${valueAt(this.layer, site)}`;
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
  }

  show({ layer, marks = [], colours_sites = true }) {
    Object.assign(this, { layer, marks, colours_sites });
    this.key.replaceChildren(...colourBar(layer));
    return this.draw();
  }

  sitesTrace() {
    const { x, y, grid } = this.frame, { values, scale } = this.layer, count = scale.shades.length;
    const shade = (site) => (values[site] === null ? count : Math.min(count - 1, Math.floor(count * positionOn(scale, values[site]))));
    const colorscale = [...scale.shades, scale.missing].map((colour, i) => [i / count, colour]);
    // Sites without a value come first, so that the others lie over them.
    const all = [...x.keys()].filter((site) => grid || this.inSight(site));
    const sites = [...all.filter((site) => values[site] === null), ...all.filter((site) => values[site] !== null)];
    const { clientWidth, clientHeight } = this.canvas;
    if (!grid && sites.length <= MOST_MARKERS) {
      const valued = sites.filter((site) => values[site] !== null).length;
      const size = Math.min(Math.max(Math.sqrt((0.13 * clientWidth * clientHeight) / (valued || 1)), 3.5), 7 + clientWidth / 130);
      const marker = {
        color: sites.map(shade), colorscale, cmin: 0, cmax: count, opacity: 1,
        size: sites.map((site) => (values[site] === null ? 3.5 : size)),
        line: { color: "#3A4048", width: sites.map((site) => (values[site] === null ? 0 : size / 18)) },
      };
      return { type: "scatter", mode: "markers", x: sites.map((site) => x[site]), y: sites.map((site) => y[site]), marker };
    }
    const [across, up] = grid ?? [x, y].map((at, axis) => {
      const [low, high] = this.ranges[axis], cells = Math.ceil([clientWidth, clientHeight][axis] / CELL_PIXELS), step = (high - low) / cells;
      const edges = Array.from({ length: cells + 1 }, (_, i) => low + i * step);
      return { edges, cell: at.map((value) => Math.min(cells - 1, Math.floor((value - low) / step))) };
    });
    const z = up.edges.slice(1).map(() => Array(across.edges.length - 1).fill(null));
    for (const site of sites) z[up.cell[site]][across.cell[site]] = shade(site);
    return { type: "heatmap", x: across.edges, y: up.edges, z, colorscale, zmin: 0, zmax: count, showscale: false };
  }

  axis(number) {
    const [low, high] = this.ranges[number], [minallowed, maxallowed] = this.frame.reach[number];
    const perUnit = this.frame.km_per_unit, step = roundBelow((high - low) / 2.5), tickvals = [];
    // The corners are kept clear for the scale bar.
    for (let at = Math.ceil((low + 0.13 * (high - low)) / step) * step; at < high - 0.1 * (high - low); at += step) {
      if (perUnit || !number || Math.abs(at) <= 90) tickvals.push(at);
    }
    const ticktext = tickvals.map((at) => (perUnit ? `${+(at * perUnit).toPrecision(9)} km` : inDegrees(at, ["WE", "SN"][number], 6)));
    return {
      range: [low, high], ...(this.zoomed && { minallowed, maxallowed }), fixedrange: !this.zoomed, zeroline: false, showgrid: false,
      showticklabels: Boolean(this.onPick || perUnit), tickvals, ticktext, ticks: "", ticklabelposition: "inside",
      side: ["top", "left"][number], tickfont: { size: 10, color: "#6B727C" },
    };
  }

  async draw() {
    const { frame, canvas } = this;
    this.ranges = this.fitted();
    const [[west, east], [south, north]] = this.ranges;
    frame.parts ??= partsOf([...frame.areas, ...frame.lines]);
    const own = partsOf(this.marks), sites = this.colours_sites ? [this.sitesTrace()] : [];
    const ring = (color, width) => ({
      type: "scatter", mode: "markers", x: [frame.x[this.chosen]], y: [frame.y[this.chosen]],
      marker: { symbol: "circle-open", size: 19, color, line: { width } },
    });
    const traces = [...frame.parts.traces, ...sites, ...own.traces, ...(this.chosen === null ? [] : [ring("#FFFFFF", 5), ring(INK, 2.2)])];
    const layout = {
      ...layoutOf(canvas), margin: { l: 0, r: 0, t: 0, b: 0 }, plot_bgcolor: frame.km_per_unit ? "#F8F7F3" : SEA,
      xaxis: this.axis(0), yaxis: this.axis(1), hovermode: false, dragmode: this.zoomed && "pan",
      shapes: [...frame.parts.shapes, ...own.shapes].map((shape) => ({ ...shape })), annotations: own.annotations,
    };
    // In degrees, the bar is true along its own parallel.
    const latitude = Math.min(Math.abs(south + 0.05 * (north - south)), 85);
    const widthKm = (east - west) * (frame.km_per_unit ?? KM_PER_DEGREE * Math.cos((latitude * Math.PI) / 180));
    const km = roundBelow(0.25 * widthKm);
    this.bar.style.width = `${(100 * km) / widthKm}%`;
    this.bar.firstChild.textContent = `${written(km)} km`;
    await Plotly.react(canvas, traces.map((trace) => ({ ...trace })), layout, { ...CONFIG, staticPlot: !this.onPick });
    if (this.onPick && !this.listening) {
      this.listening = true;
      canvas.on("plotly_relayout", () => this.look([canvas.layout.xaxis.range, canvas.layout.yaxis.range]));
    }
  }
}
