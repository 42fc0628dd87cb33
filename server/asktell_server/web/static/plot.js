// Plotly charts in the page's colours. A chart is drawn only while it is on screen, and only when it changes.

import { h } from "./dom.js";
import { shorten } from "./format.js";

const PLOT_CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const TOOLBAR_PIXELS = 28; // it has a strip of its own, where it covers no data

const paintings = new Map(); // by element: what is due to be drawn
const onScreen = new Set();
let paintingSeconds = 0;
let isPainting = false;
let paintsEverything = false;

const screenWatcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) onScreen[isIntersecting ? "add" : "delete"](target);
    paintDue();
  },
  { rootMargin: "100px" },
);
const sizeWatcher = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width && target.paintedWidth !== target.clientWidth) target.repaint();
  }
});
const repaintAll = () => document.querySelectorAll("[data-painted]").forEach((element) => element.repaint());

document.getElementById("plotly").addEventListener("load", paintDue);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaintAll);

export const LOG_AXIS = { type: "log" };

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function tint(name, opacity) {
  const channels = colour(name).match(/\w\w/g);
  return `rgba(${channels.map((digits) => parseInt(digits, 16))}, ${opacity})`;
}

// Plotly reads tags and entities in its strings. Every string of a user's passes through here.
export const literal = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

// The time spent drawing since the last call, by which the live page paces itself.
export function takePaintingSeconds() {
  const seconds = paintingSeconds;
  paintingSeconds = 0;
  return seconds;
}

// For a report, which may be printed without being scrolled through.
export function paintOffScreenToo() {
  paintsEverything = true;
}

// Returns a function that takes a key for the data and a way to draw it. The same key draws nothing.
export function surface(element) {
  let [shownKey, latest] = [null, null];
  element.repaint = () => {
    if (latest) paintings.set(element, latest);
    queueMicrotask(paintDue);
  };
  screenWatcher.observe(element);
  sizeWatcher.observe(element);
  return (key, paint) => {
    if (key === shownKey) return;
    [shownKey, latest] = [key, paint];
    element.repaint();
  };
}

export function discardSurfaces(parent) {
  for (const element of parent.querySelectorAll("[role=img]")) {
    for (const watcher of [screenWatcher, sizeWatcher]) watcher.unobserve(element);
    for (const known of [paintings, onScreen]) known.delete(element);
    if (element.layout) Plotly.purge(element);
  }
}

// `describe` returns {traces, x, y, view}. The reader's zoom lasts for as long as `view` stays the same.
// It may add `beneath`, the axis of a second chart, and `more` of plotly's layout.
export function chart(label, { small = false, onclick } = {}) {
  const element = h("div.chart", { role: "img", "aria-label": label });
  const request = surface(element);
  const paint = async ({ traces, x, y, beneath, more, view = "" }) => {
    const isNew = !element.layout;
    const config = { ...PLOT_CONFIG, displayModeBar: small ? false : "hover" };
    const drawn = traces.map((trace) => ({ type: "scatter", hoverinfo: "text", ...trace }));
    const numbers = (name) =>
      traces.filter((trace) => name === "x" || !trace.yaxis).flatMap((trace) => trace[name]);
    const across = { ...logTicks(x, () => numbers("x"), element.clientWidth / 90), ...x };
    const up = { ...logTicks(y, () => numbers("y"), element.clientHeight / 45), ...y };
    const arranged = { ...layout(element, across, up, beneath, small), ...more, uirevision: `v${view}` };
    await Plotly.react(element, drawn, arranged, config);
    if (isNew && onclick) element.on("plotly_click", ({ points: [{ customdata: id }] }) => id && onclick(id));
  };
  return { element, draw: (key, describe) => request(key, () => paint(describe())) };
}

export function dots(name, size, opacity = 1, symbol = "circle") {
  const line = { width: symbol.includes("-") ? 1 : 0, color: colour(name) }; // "circle-open" is only a line
  return { mode: "markers", marker: { color: colour(name), size, opacity, symbol, line } };
}

// Entries are [mark, colour, meaning], or false.
export function keyEntries(...entries) {
  const entry = ([mark, name, meaning]) =>
    h("span", h("b", { style: `color: var(--${name})` }, mark), meaning);
  return entries.filter(Boolean).map(entry);
}

// Over the parameter's whole range and all of `seen`, so that a search that stayed in one place looks so.
export function parameterAxisOf({ choices, log, low, high, bounded }, seen = []) {
  if (choices) {
    const tickvals = [...choices.keys()].filter((index) => index % Math.ceil(choices.length / 12) === 0);
    const ticktext = tickvals.map((index) => literal(shorten(choices[index], 12)));
    return { tickvals, ticktext, range: [-0.5, choices.length - 0.5], showgrid: false };
  }
  const all = [low, high, ...seen].filter(Number.isFinite).map(log ? Math.log10 : Number);
  const [first, last] = [Math.min(...all), Math.max(...all)];
  const range = first < last &&
    (bounded || seen.length) && [first - 0.04 * (last - first), last + 0.04 * (last - first)];
  return { ...(range && { range }), minexponent: 4, ...(log && LOG_AXIS) };
}

// Plotly's own ticks at 1, 2 and 5 run into each other, and it writes 0.000001 in full.
function logTicks({ type, range }, numbers, room) {
  if (type !== "log") return {};
  const exponents = range ?? numbers().map(Math.log10).filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((end) => exponents.reduce((a, b) => end(a, b), exponents[0]));
  const tickformat = low < -4.2 || high > 5.2 ? "~e" : "~g";
  const isWide = high - low >= Math.max(room / 3, 2);
  return {
    tickformat,
    ...(isWide ? { dtick: Math.ceil((high - low) / room / 1.2) } : room < 4 && { nticks: 3 }),
  };
}

function layout(element, x, y, beneath, small) {
  const axis = ({ title, ...rest }) => ({
    type: "linear",
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minexponent: 5,
    separatethousands: true,
    ticklabelstandoff: 4,
    nticks: small ? 6 : 8,
    title: { text: literal(title ?? ""), standoff: 8, font: { size: 12 } },
    ...rest,
  });
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    margin: { l: small ? 44 : 60, r: 12, t: small ? 8 : TOOLBAR_PIXELS, b: x.title ? 42 : 24 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { family: colour("font"), size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("text") } },
    modebar: { bgcolor: colour("card"), color: colour("dot"), activecolor: colour("accent") },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    showlegend: false,
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true }, // for marks that have no value
    xaxis: axis({ showline: true, ...x }),
    yaxis: axis(y),
    ...(beneath && { yaxis3: axis(beneath) }),
  };
}

async function paintDue() {
  if (isPainting || !window.Plotly) return;
  isPainting = true;
  try {
    for (const [element, paint] of paintings) {
      if (!element.clientWidth || !(paintsEverything || onScreen.has(element))) continue;
      paintings.delete(element);
      const started = performance.now();
      element.paintedWidth = element.clientWidth;
      await paint();
      element.dataset.painted = "";
      paintingSeconds += (performance.now() - started) / 1000;
      await new Promise((resume) => setTimeout(resume)); // lets clicks and scrolling through
    }
  } finally {
    isPainting = false;
  }
  if ([...paintings.keys()].some((element) => element.clientWidth && onScreen.has(element))) paintDue();
}
