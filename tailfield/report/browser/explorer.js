// A map to choose a site on, beside that site's record and return levels.

const MOST_MATCHES = 8;
// Amounts go on a log axis where the largest is so many times the smallest.
const LOG_FROM_RATIO = 30;
// What the reader has chosen. It carries over from one season to the next.
const choice = { view: null, period: 100, site: new URLSearchParams(location.hash.slice(1)).get("site") };

/** Gumbel's reduced variate, against which a GEV law is nearly a line. */
const reduced = (period) => -Math.log(-Math.log(1 - 1 / period));
/** Without case or accents. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const lineMark = (x, y, label, colour, dash = "solid") => ({ kind: "Line", x, y, label, colour, dash, width: 1.8 });
const pointMarks = (x, y, tips, label, colour = INK, symbol = "circle") => (
  x.length ? [{ kind: "Points", x, y, tips, label, colour, symbol, size: symbol === "x" ? 7 : 3.8 }] : []
);

class Explorer {
  constructor(root, { frame, views, records, first_site }) {
    Object.assign(this, { root, frame, views, records, first_site });
    this.part = (name) => root.querySelector(`.${name}`);
    this.levels = new Map(records.levels);
    this.periods = [...this.levels.keys()].filter((period) => period >= 2);
    this.fillMenu("period", this.periods, (period) => `${period} years`, Number);
    if (!this.part("where")) return;
    this.fillMenu("view", views.map((view) => view.name), String, String);
    this.map = new SiteMap(this.part("panel"), frame, (site) => this.pick(site));
    this.map.labels = records.labels;
    this.addSearch();
  }

  fillMenu(name, values, label, parse) {
    const menu = this.part(name);
    menu.append(...values.map((value) => element("option", { value }, label(value))));
    menu.onchange = () => {
      choice[name] = parse(menu.value);
      this.draw();
    };
  }

  addSearch() {
    const input = this.part("search input"), box = this.part("matches"), { names } = this.frame, { labels } = this.records;
    const keys = labels.map(folded);
    const pick = (site) => {
      input.value = "";
      box.replaceChildren();
      this.pick(site);
    };
    input.oninput = () => {
      const typed = input.value.trim(), key = folded(typed);
      const rank = (site) => (names[site] === typed ? 0 : keys[site] === key ? 1 : keys[site].startsWith(key) ? 2 : 3);
      const found = [...keys.keys()].filter((site) => key && keys[site].includes(key)).sort((a, b) => rank(a) - rank(b) || (keys[a] < keys[b] ? -1 : 1));
      const buttons = found.slice(0, MOST_MATCHES).map((site) => element("button", { type: "button", onclick: () => pick(site) }, labels[site]));
      const more = found.length - buttons.length;
      const remark = more ? `and ${more.toLocaleString("en-US")} more` : key && !found.length ? "No site has that in its name or id" : "";
      box.replaceChildren(...buttons, ...(remark ? [element("span", {}, remark)] : []));
    };
    input.onkeydown = (event) => event.key === "Enter" && box.querySelector("button")?.click();
  }

  pick(site) {
    choice.site = this.frame.names[site];
    if (!this.map.inSight(site)) this.map.view = this.map.around([this.frame.x[site], this.frame.y[site]]);
    history.replaceState(null, "", `#${new URLSearchParams({ site: choice.site })}`);
    return this.draw();
  }

  draw() {
    const found = this.frame.names.indexOf(choice.site), site = found < 0 ? this.first_site : found;
    const absent = choice.site !== null && found < 0 ? `Site ${choice.site} has no record here.` : null;
    this.part("period").value = choice.period;
    this.part("site-name").textContent = this.title(site);
    const doubts = this.records.doubts[site];
    Object.assign(this.part("site-doubts"), { hidden: !doubts, textContent: doubts && `Take care: ${doubts}.` });
    this.part("site-parameters").textContent = this.records.parameters.map((layer) => `${layer.title} ${valueAt(layer, site)}`).join(" · ");
    const known = this.records.facts.filter((layer) => layer.values[site] !== null).map((layer) => `${layer.title} ${valueAt(layer, site)}`);
    this.part("site-facts").textContent = [absent, this.position(site), ...known].filter(Boolean).join(" · ");
    this.drawTable(site);
    return Promise.all([this.map && this.drawMap(site), this.drawRecord(site), this.drawLevels(site), this.drawQuantiles(site)]);
  }

  title(site) {
    const label = this.records.labels[site];
    return label === this.frame.names[site] ? `Site ${label}` : label;
  }

  drawMap(site) {
    const view = this.views.find(({ name }) => name === choice.view) ?? this.views[0];
    const layer = Array.isArray(view.layers) ? new Map(view.layers).get(choice.period) : view.layers;
    this.part("view").value = view.name;
    this.part("map-title").textContent = layer.title;
    this.part("where .note").textContent = view.note;
    this.map.chosen = site;
    return this.map.show({ layer });
  }

  position(site) {
    const { km_per_unit: perUnit, names } = this.frame, x = this.frame.x[site], y = this.frame.y[site];
    // One site may have come without a position.
    if (perUnit) return names.length > 1 && `x ${written(x * perUnit, 1)}, y ${written(y * perUnit, 1)} km`;
    return `${inDegrees(y, "SN", 2)} ${inDegrees(x, "WE", 2)}`;
  }

  /** The estimate and its bounds. */
  level(period, site) {
    const { values, interval } = this.levels.get(period);
    return [values, ...interval].map((part) => part[site]);
  }

  /** A value of the stated climate in that of a year's `row`; or, with `way` −1, the other way. */
  moved(value, site, row, way = 1) {
    const { slope, offsets, scaled, floored } = this.records;
    if (!slope || (floored && value === 0)) return value;
    const change = way * slope[site] * offsets[row], result = scaled ? value * Math.exp(change) : value + change;
    return floored ? Math.max(result, 0) : result;
  }

  observations(site) {
    const { years, values, left_out, censored } = this.records;
    const dropped = left_out.filter(([own]) => own === site).map(([, row]) => row);
    const sides = new Map(censored.filter(([own]) => own === site).map(([, row, side]) => [row, side]));
    return years
      .map((year, row) => ({ year, row, value: values[site * years.length + row], leftOut: dropped.includes(row), side: sides.get(row) }))
      .filter(({ value }) => value !== null);
  }

  /** The record in the stated climate, most extreme first, with each value's reduced variate as `x`.
   *
   * These are Gringorten's plotting positions. A year that is known only to be milder than some bound is not
   * drawn, but counts among the years that a more extreme value has beaten, as in Kaplan and Meier's estimate.
   */
  ranked(site) {
    const sign = this.records.minima ? -1 : 1;
    const rows = this.observations(site).filter(({ leftOut }) => !leftOut)
      .map((one) => ({ ...one, value: this.moved(one.value, site, one.row, -1) }))
      .sort((a, b) => sign * (b.value - a.value));
    let beyond = 0;
    return rows.flatMap((one, rank) => {
      if (one.side < 0) return [];
      const step = (1 - beyond) / (rows.length - rank + 0.12);
      beyond += step;
      return [{ ...one, x: reduced(1 / (beyond - 0.44 * step)) }];
    });
  }

  /** Whether these are amounts that span decades. A log axis has no place for 0, so few may be 0. */
  needsLog(values) {
    const positive = values.filter((value) => value > 0);
    const spansDecades = Math.max(...positive) > LOG_FROM_RATIO * Math.min(...positive);
    return this.records.floored && !this.records.minima && spansDecades && positive.length > 0.9 * values.length;
  }

  amount(value) {
    return withUnit(written(value, this.records.places), this.records.unit);
  }

  chart(name, title, x, marks, log) {
    const box = this.part(`plot.${name}`);
    this.part(`${name}-title`).textContent = title;
    drawLegend(box.nextElementSibling, marks);
    return drawChart(box, { x, y: { label: this.records.unit, log }, marks });
  }

  drawRecord(site) {
    const { years, unit, minima, slope } = this.records, all = this.observations(site);
    const kept = all.filter(({ leftOut }) => !leftOut), faults = all.filter(({ leftOut }) => leftOut);
    const exact = kept.filter(({ side }) => side === undefined), bounds = kept.filter(({ side }) => side !== undefined);
    const along = (period) => years.map((_, row) => this.moved(this.level(period, site)[0], site, row));
    const lines = [lineMark(years, along(2), slope ? "Median, with the trend" : "Median", BLUE)];
    if (choice.period > 2) lines.push(lineMark(years, along(choice.period), `${choice.period}-year ${minima ? "low" : "level"}`, RED, "dash"));
    // A fault can be so far off that it would flatten the rest, so it is pinned at the edge.
    const shown = [...kept.map(({ value }) => value), ...lines.flatMap(({ y }) => y)];
    const [low, high] = [Math.min(...shown), Math.max(...shown)], room = 0.12 * (high - low);
    const log = this.needsLog(shown), floor = log ? Math.min(...shown.filter((value) => value > 0)) / 2 : low - room;
    const points = (rows, ...style) => pointMarks(
      rows.map(({ year }) => year), rows.map(({ value }) => Math.min(Math.max(value, floor), high + room)),
      rows.map(({ year, value }) => escaped(`${year}: ${withUnit(value.toLocaleString("en-US", { maximumFractionDigits: 8 }), unit)}`)), ...style);
    const marks = [...points(exact, "Observed"), ...points(bounds, "Censored", SOFT, "circle-open"), ...lines, ...points(faults, "Left out as a fault", RED, "x")];
    return this.chart("record", `Its ${minima ? "minima" : "maxima"}, year by year`, { whole: true }, marks, log);
  }

  drawLevels(site) {
    const { slope, climate } = this.records, periods = [...this.levels.keys()], x = periods.map(reduced);
    const [estimate, lower, upper] = [0, 1, 2].map((part) => periods.map((period) => this.level(period, site)[part]));
    const rows = this.ranked(site);
    const marks = [
      ...pointMarks(rows.map(({ x }) => x), rows.map(({ value }) => value), rows.map(({ year, value }) => escaped(`${year}: ${this.amount(value)}`)),
        slope ? "Observed, moved to this climate" : "Observed"),
      { ...lineMark(x, estimate, "Fit", BLUE), tips: periods.map((period, i) => escaped(`${period} years: ${this.amount(estimate[i])}`)) },
      { kind: "Band", x, lower, upper, label: "95% interval", colour: BLUE },
    ];
    const ticks = [2, 5, 10, 20, 50, 100, 500].map((period) => [reduced(period), `${period}`]);
    const log = this.needsLog([...rows.map(({ value }) => value), ...estimate]);
    return this.chart("levels", `Its return levels in ${climate}`, { label: "Return period (years)", ticks }, marks, log);
  }

  /** Each exact value against the fitted level of the same rarity. */
  drawQuantiles(site) {
    const { floored } = this.records;
    // A level that stops at 0 has left the law's curve.
    const periods = [...this.levels.keys()].filter((period) => !floored || this.level(period, site)[0] > 0);
    const knots = periods.map(reduced), levels = periods.map((period) => this.level(period, site)[0]);
    // Levels are linear in the standard GEV quantile.
    const shape = this.records.parameters.at(-1).values[site], standard = (x) => (shape ? Math.expm1(shape * x) / shape : x);
    const fittedAt = (x) => {
      const right = Math.max(1, knots.findIndex((knot) => knot >= x)), [a, b] = levels.slice(right - 1, right + 1);
      return a + (b - a) * (standard(x) - standard(knots[right - 1])) / (standard(knots[right]) - standard(knots[right - 1]));
    };
    const rows = this.ranked(site).filter(({ side, x }) => side === undefined && knots.length > 1 && x <= knots.at(-1));
    const fitted = rows.map(({ x }) => Math.max(fittedAt(x), floored ? 0 : -Infinity)), observed = rows.map(({ value }) => value);
    const log = this.needsLog([...fitted, ...observed]), both = [...fitted, ...observed].filter((value) => !log || value > 0);
    const ends = both.length ? [Math.min(...both), Math.max(...both)] : [], { unit } = this.records;
    const marks = [
      ...pointMarks(fitted, observed, rows.map(({ year, value }) => escaped(`${year}: ${this.amount(value)}`)), "Observed"),
      lineMark(ends, ends, "A perfect fit", BLUE),
    ];
    return this.chart("quantiles", "Quantile plot", { label: unit ? `Fitted (${unit})` : "Fitted", log }, marks, log);
  }

  drawTable(site) {
    const { places, unit, climate } = this.records, number = (value) => written(value, places);
    const row = (head, tag, text) => element("tr", {}, element("th", {}, head),
      ...this.periods.map((period) => element(tag, { className: period === choice.period ? "chosen" : "" }, text(period))));
    this.part("table-title").textContent = `${this.title(site)}: return levels${unit ? ` (${unit})` : ""} in ${climate}, with 95% intervals`;
    this.part("site-table table").replaceChildren(
      element("thead", {}, row("Period, years", "th", String)),
      element("tbody", {}, ...["Estimate", "Lower", "Upper"].map((head, part) => (
        row(head, "td", (period) => number(this.level(period, site)[part]))))));
    // On a phone the table is wider than the screen.
    const box = this.part("site-table .scroll");
    box.scrollLeft += this.part("chosen").getBoundingClientRect().right - box.getBoundingClientRect().right;
  }
}
