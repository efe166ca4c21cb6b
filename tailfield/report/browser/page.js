// Unpacks the page, draws each figure as it comes into sight, switches seasons, and prepares for paper.

async function unpacked(id) {
  const packed = atob(document.getElementById(id).textContent), bytes = new Uint8Array(packed.length);
  for (let i = 0; i < packed.length; i++) bytes[i] = packed.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

/** Put the arrays and frames back where report/payload.py left their numbers. */
function resolved(item, data) {
  if (item === null || typeof item !== "object") return item;
  if (Array.isArray(item)) return item.map((part) => resolved(part, data));
  if ("array" in item) return data.arrays[item.array];
  const entries = Object.entries(item).map(([key, part]) => [key, key === "frame" ? data.frames[part] : resolved(part, data)]);
  return Object.fromEntries(entries);
}

/** Lays a figure out, so that the page has its height from the start, and returns what draws it. */
function prepared(root, figure) {
  if (figure.kind === "Explorer") {
    const explorer = new Explorer(root, figure);
    return () => explorer.draw();
  }
  root.querySelectorAll(".legend").forEach((box, number) => drawLegend(box, figure.panels[number].marks));
  const drawers = [...root.querySelectorAll(".panel")].map((box, number) => {
    const panel = figure.panels[number];
    Object.assign(box, { role: "img", ariaLabel: panel.title ?? panel.layer.title });
    if (panel.kind === "SiteMap") {
      const map = new SiteMap(box, panel.frame);
      map.key.append(...colourBar(panel.layer));
      return () => map.show(panel);
    }
    box.classList.add("plot");
    return () => drawChart(box, panel);
  });
  const size = () => root.querySelectorAll(".plot").forEach((box) => (box.style.height = `${box.clientWidth * figure.height_ratio}px`));
  size();
  return () => (size(), Promise.all(drawers.map((draw) => draw())));
}

const [library, text] = await Promise.all(["library", "data"].map(unpacked));
document.head.append(element("script", { textContent: library }));
const data = JSON.parse(text);
data.frames = resolved(data.frames, data);
const roots = [...document.querySelectorAll("[data-figure]")];
const drawers = new Map(roots.map((root) => [root, prepared(root, resolved(data.figures[root.dataset.figure], data))]));

const sight = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    sight.unobserve(target);
    drawers.get(target)().then(() => target.classList.add("drawn"));
  }
}, { rootMargin: "300px" });
const redrawInSight = () => roots.forEach((root) => (root.classList.remove("drawn"), sight.observe(root)));

const buttons = [...document.querySelectorAll(".seasons button")];
let season = 0;

/** Show one season's sections, or with null those of all. */
function showSeason(number) {
  for (const part of document.querySelectorAll("[data-season]")) part.hidden = number !== null && +part.dataset.season !== number;
  buttons.forEach((button, own) => button.setAttribute("aria-pressed", own === number));
}

buttons.forEach((button, number) => (button.onclick = () => {
  // The reader stays at the same place in the new season.
  const sections = () => [...document.querySelectorAll("section[data-season]:not([hidden])")];
  const index = sections().findLastIndex((section) => section.getBoundingClientRect().top < innerHeight / 2);
  const top = sections()[index]?.getBoundingClientRect().top;
  showSeason((season = number));
  if (sections()[index]) scrollBy(0, sections()[index].getBoundingClientRect().top - top);
  redrawInSight();
}));

for (const link of document.querySelectorAll("nav a")) {
  link.onclick = () => document.querySelector(`${link.hash} > details`)?.setAttribute("open", "");
}
for (const part of document.querySelectorAll("section > details")) part.ontoggle = redrawInSight;

let foldedOnScreen = [];
let width = document.body.clientWidth;
addEventListener("resize", () => {
  if (width !== (width = document.body.clientWidth)) redrawInSight();
});
addEventListener("beforeprint", () => {
  document.documentElement.classList.add("printing");
  foldedOnScreen = [...document.querySelectorAll("details:not([open])")];
  for (const part of foldedOnScreen) part.open = true;
  showSeason(null);
  for (const draw of drawers.values()) draw();
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("printing");
  for (const part of foldedOnScreen) part.open = false;
  showSeason(season);
  redrawInSight();
});

showSeason(season);
redrawInSight();
if (choice.site !== null) document.querySelector(".explorer")?.scrollIntoView();
