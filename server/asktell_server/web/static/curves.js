// A calibration's best curves over the measured data, with the residuals beneath.

import { card, chooser, fill, h } from "./dom.js";
import { count, number, plural, shorten } from "./format.js";
import { LOG_AXIS, chart, colour, discardSurfaces, dots, keyEntries, literal, tint } from "./plot.js";
import { doubles } from "./sample.js";

const CURVES_PER_PAGE = 4;
const MOST_MARKS = 1000; // more points are joined by a line, which the browser draws far sooner

export function curvesView(refresh) {
  const scaleChoice = chooser(
    "Scale of the curves",
    ["Scale as fitted", "Linear scale", "Log scale"],
    refresh,
  );
  const pager = chooser("Curves shown", [], refresh);
  const [grid, key] = [h("div.curves"), h("p.key")];
  const frame = card("wide", "Fit", [pager, scaleChoice], grid, key);
  let [shownKey, panels] = [null, []];

  const update = (overview, sample, { fit }) => {
    const waiting = fit?.problem
      ? `Not loaded: ${fit.problem}`
      : "The fit appears with the first feasible result.";
    if (!frame.show(fit?.best || fit?.curves?.length, fit ? waiting : "Loading…")) return;
    const curves = (fit.read ??= readCurves(fit));
    const pages = Array.from({ length: Math.ceil(curves.length / CURVES_PER_PAGE) }, (_, n) =>
      curves.slice(n * CURVES_PER_PAGE, (n + 1) * CURVES_PER_PAGE),
    );
    const option = (page) => h("option", [...new Set([page[0].name, page.at(-1).name])].join(" to "));
    fill(pager, pages.map(option));
    [pager.hidden, scaleChoice.hidden] = [pages.length < 2, !fit.curves.length];
    const shown = pages[Math.max(pager.selectedIndex, 0)];
    if (shownKey !== shown.map(({ name }) => name).join()) {
      shownKey = shown.map(({ name }) => name).join();
      discardSurfaces(grid);
      panels = shown.map(({ name, y }) => chart(y ? `${name}: the fit and its residuals` : "The residuals"));
      const titled = ({ element }, n) => h("div", curves.length > 1 && h("h3.clip", shown[n].name), element);
      grid.replaceChildren(...panels.map(titled));
    }
    const points = curves.reduce((sum, { x }) => sum + x.length, 0);
    const leftOut = fit.curves.reduce((sum, curve) => sum + curve.left_out, 0);
    const notes = [
      fit.best ? `trial ${count(fit.best.id)}` : "no feasible result yet",
      plural(points, fit.curves.length ? "point" : "residual"),
      leftOut && `${plural(leftOut, "row")} left out for an empty cell`,
    ];
    fill(frame.heading, fit.curves.length ? "Fit" : "Residuals");
    fill(frame.note, notes.filter(Boolean).join(" · "));
    const hasSigma = shown.some(({ sigma }) => sigma?.length);
    const entries = keyEntries(
      ["●", "dot", hasSigma ? "measured ± σ" : "measured"],
      fit.best && ["━", "best", "simulated"],
      fit.best && ["●", "accent", "residual, simulated − measured"],
    );
    fill(key, fit.curves.length ? entries : []);
    panels.forEach((panel, n) => {
      const describe = () =>
        shown[n].y ? curveChart(shown[n], scaleChoice.selectedIndex) : residualsAlone(shown[n]);
      panel.draw(`${fit.best?.id}/${scaleChoice.value}`, describe);
    });
  };
  return { element: frame.element, update };
}

function readCurves(fit) {
  const residuals = [...doubles(fit.residuals)];
  if (!fit.curves.length) return [{ name: "", x: residuals.map((_, n) => n + 1), residuals }];
  return fit.curves.map((curve) => {
    const x = doubles(curve.x);
    const order = drawingOrder(x);
    const ordered = (numbers) => (numbers.length ? order.map((n) => numbers[n]) : []);
    const [y, sigma] = [curve.y, curve.sigma].map((packed) => ordered(doubles(packed)));
    return { ...curve, x: ordered(x), y, sigma, residuals: ordered(residuals.splice(0, x.length)) };
  });
}

// A sweep that turns back, as in a hysteresis loop, keeps its order. Scattered points are sorted.
function drawingOrder(x) {
  const order = [...x.keys()];
  const turns = order.slice(2).filter((n) => (x[n] - x[n - 1]) * (x[n - 1] - x[n - 2]) < 0).length;
  return turns > x.length / 10 ? order.sort((a, b) => x[a] - x[b]) : order;
}

function curveMarks(points, name) {
  return points > MOST_MARKS
    ? { mode: "lines", line: { color: colour(name), width: 1 } }
    : dots(name, points > 200 ? 4 : 6);
}

function zeroAxis(title) {
  return { title, zeroline: true, zerolinecolor: colour("muted"), rangemode: "tozero", minexponent: 3 };
}

function residualsAlone({ x, residuals }) {
  const trace = { ...curveMarks(x.length, "accent"), x, y: residuals, hoverinfo: "x+y" };
  return { traces: [trace], x: { title: "number of the residual", minexponent: 9 }, y: zeroAxis("residual") };
}

function curveChart({ x, y, sigma, residuals, log, x_name: across, y_name: up }, scale) {
  const away = (n, sigmas) =>
    log ? y[n] * Math.exp(sigmas * (sigma[n] ?? 1)) : y[n] + sigmas * (sigma[n] ?? 1);
  const simulated = residuals.map((residual, n) => away(n, residual));
  const [below, above] = [-1, 1].map((sigmas) => sigma.map((_, n) => away(n, sigmas)));
  const name = literal(shorten(across || "x", 30));
  const text = x.map((at, n) =>
    [
      `${name} = ${number(at)}`,
      `measured ${number(y[n])}`,
      ...(residuals.length
        ? [`simulated ${number(simulated[n])}`, `residual ${number(residuals[n], 3)}`]
        : []),
    ].join("<br>"),
  );
  const isDense = x.length > MOST_MARKS;
  const bars = { array: above.map((top, n) => top - y[n]), arrayminus: below.map((end, n) => y[n] - end) };
  const edge = { mode: "lines", line: { width: 0 }, hoverinfo: "skip", x };
  const band = [
    { ...edge, y: below },
    { ...edge, y: above, fill: "tonexty", fillcolor: tint("dot", 0.25) },
  ];
  const errors = sigma.length &&
    !isDense && { error_y: { ...bars, color: colour("dot"), thickness: 1, width: 0 } };
  const traces = [
    ...(sigma.length && isDense ? band : []),
    { ...curveMarks(x.length, "dot"), ...errors, name: "measured", x, y, text },
    {
      mode: x.length > 1 ? "lines" : "markers",
      line: { color: colour("best"), width: 2 },
      name: "simulated",
      x,
      y: simulated,
      text,
    },
    { ...curveMarks(x.length, "accent"), name: "residuals", yaxis: "y3", x, y: residuals, text },
  ];
  const isLog = (scale === 2 || (scale === 0 && log)) && y.some((value) => value > 0);
  const unit = sigma.length ? "residual / σ" : log ? "ln ratio" : "residual";
  return {
    traces,
    x: { title: shorten(across, 40) || "x", anchor: "y3", minexponent: 4, ...(isGeometric(x) && LOG_AXIS) },
    y: { title: shorten(up, 30), domain: [0.32, 1], minexponent: 3, ...(isLog && LOG_AXIS) },
    beneath: { ...zeroAxis(unit), domain: [0, 0.25], nticks: 5 },
    view: scale,
  };
}

// Such as the frequencies of a sweep by decades.
function isGeometric(x) {
  const sorted = [...x].sort((a, b) => a - b);
  const [low, middle, high] = [sorted[0], sorted[sorted.length >> 1], sorted.at(-1)];
  return low > 0 && high > 100 * low && middle < 0.15 * high;
}
