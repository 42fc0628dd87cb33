// The model's prediction through the best trial, with its uncertainty: along each parameter, and over two.

import { constraintValue } from "./columns.js";
import { card, fill, h } from "./dom.js";
import { count, number, shorten } from "./format.js";
import { outputTitle, qualityText } from "./importance.js";
import { chart, colour, discardSurfaces, dots, keyEntries, literal, parameterAxisOf, tint } from "./plot.js";

export function slicesView(definition, refresh) {
  const which = h("select", { "aria-label": "Output predicted", onchange: refresh });
  const [grid, key, maps] = [h("div.panels.slices"), h("p.key"), h("div.halves")];
  const frame = card("", "", [which], grid, maps, key);
  const [predicted, uncertain] = ["The predicted value", "The prediction's uncertainty"].map((label) =>
    chart(label),
  );
  const mapTitles = [h("h3.clip"), h("h3.clip")];
  maps.append(h("div", mapTitles[0], predicted.element), h("div", mapTitles[1], uncertain.element));
  const parameterNamed = (name) => definition.parameters.find((parameter) => parameter.name === name);
  const constraintOf = ({ name, constraint }) =>
    constraint && definition.constraints.find((each) => each.name === name);
  let [shownKey, panels] = [null, []];

  const update = (overview, sample, { account }) => {
    const { slices = [], contours = [] } = account?.plots ?? {};
    const titleOf = (output) => outputTitle(output, definition, account);
    const isOf = (output) => (slice) =>
      slice.output === output.name && slice.constraint === output.constraint;
    const outputs = (account?.outputs ?? []).filter((output) => slices.some(isOf(output)));
    frame.element.hidden = !frame.show(outputs.length);
    if (frame.element.hidden) return;
    fill(
      which,
      outputs.map((output) => h("option", titleOf(output))),
    );
    which.hidden = outputs.length < 2;
    const output = outputs[Math.max(which.selectedIndex, 0)];
    const [title, constraint, shown] = [titleOf(output), constraintOf(output), slices.filter(isOf(output))];
    const contour = !output.constraint && contours.find((each) => each.output === output.name);
    fill(frame.heading, `Predicted ${title} around trial ${count(account.best_id)}`);
    fill(frame.note, `the other parameters held · ${qualityText(output.quality)}`);
    const names = shown.map(({ parameter }) => parameter);
    if (shownKey !== JSON.stringify(names)) {
      shownKey = JSON.stringify(names);
      discardSurfaces(grid);
      panels = names.map((name) => chart(`The prediction along ${name}`, { small: true }));
      grid.replaceChildren(...panels.map(({ element }, n) => h("div", h("h3.clip", names[n]), element)));
    }
    const stated = constraint ? (excess) => constraintValue(constraint, excess) : (value) => value;
    const bound = constraint ? stated(0) : null;
    // One scale for all, or a parameter without effect would fill its chart with the model's noise.
    const ends = [
      ...shown.flatMap(({ low, high }) => [...low, ...high].map(stated)),
      ...(constraint ? [bound] : []),
    ];
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const y = { range: [low - 0.05 * (high - low), high + 0.05 * (high - low)], minexponent: 4 };
    const drawKey = `${account.key}/${which.selectedIndex}`;
    panels.forEach((panel, n) => {
      panel.draw(drawKey, () => ({
        y,
        view: drawKey,
        ...sliceChart(shown[n], parameterNamed(names[n]), stated, bound),
      }));
    });
    maps.hidden = !contour;
    if (contour) {
      const axes = [contour.x_parameter, contour.y_parameter].map(parameterNamed);
      const places = axes.map((parameter) => definition.parameters.indexOf(parameter));
      const tried = sample ? [...sample.feasible, ...sample.infeasible] : [];
      const points = places.map((place) => tried.map((trial) => trial.x[place]));
      fill(mapTitles[0], `Predicted ${title}`);
      fill(mapTitles[1], "Its standard deviation");
      predicted.draw(`${drawKey}/${sample?.key}`, () =>
        contourChart(contour, { z: contour.mean }, "accent", axes, points),
      );
      uncertain.draw(`${drawKey}/${sample?.key}`, () =>
        contourChart(contour, deviationMap(contour), "dot", axes, points),
      );
    }
    const isLimited = [...shown.map(({ allowed }) => allowed), contour?.allowed ?? []]
      .flat(2)
      .includes(false);
    fill(
      key,
      keyEntries(
        ["━", "accent", "prediction, with its 95% band"],
        ["◆", "best", `trial ${count(account.best_id)}`],
        isLimited && ["■", "warn", "breaks a rule, or is predicted to break a constraint"],
        constraint && ["┄", "bad", "limit"],
        contour && ["●", "muted", "trials, whatever their other parameters"],
      ),
    );
  };
  return { element: frame.element, update };
}

function sliceChart(slice, parameter, stated, bound) {
  const place = (at) => (slice.choice ? parameter.choices.findIndex((text) => text === String(at)) : at);
  const [x, best] = [slice.x.map(place), place(slice.best)];
  const [mean, low, high] = [slice.mean, slice.low, slice.high].map((numbers) => numbers.map(stated));
  const label = (n) => (slice.choice ? literal(shorten(String(slice.x[n]), 40)) : number(x[n]));
  const text = x.map(
    (_, n) => `${label(n)}: ${number(mean[n], 4)} ± ${number(Math.abs(high[n] - low[n]) / 2, 2)}`,
  );
  const edge = { mode: "lines", line: { width: 0 }, hoverinfo: "skip", x };
  const bars = {
    array: mean.map((middle, n) => Math.max(low[n], high[n]) - middle),
    arrayminus: mean.map((middle, n) => middle - Math.min(low[n], high[n])),
  };
  const traces = slice.choice
    ? [
        {
          ...dots("accent", 7),
          x,
          y: mean,
          text,
          error_y: { ...bars, color: colour("accent"), thickness: 1.5 },
        },
      ]
    : [
        { ...edge, y: low },
        { ...edge, y: high, fill: "tonexty", fillcolor: tint("accent", 0.18) },
        { mode: "lines", line: { color: colour("accent"), width: 2 }, x, y: mean, text },
      ];
  const after = Math.max(
    x.findIndex((at) => at >= best),
    0,
  );
  const share = after && x[after] > best && !slice.choice ? (x[after] - best) / (x[after] - x[after - 1]) : 0;
  const height = share ? mean[after] + share * (mean[after - 1] - mean[after]) : mean[after];
  traces.push({
    ...dots("best", 9, 1, "diamond"),
    x: [best],
    y: [height],
    hoverinfo: "skip",
    cliponaxis: false,
  });
  const between = (n, other) => (slice.choice ? x[n] + (other - n) / 2 : (x[n] + (x[other] ?? x[n])) / 2);
  const shade = {
    type: "rect",
    yref: "paper",
    y0: 0,
    y1: 1,
    layer: "below",
    line: { width: 0 },
    fillcolor: tint("warn", 0.16),
  };
  const shapes = [];
  slice.allowed.forEach((isAllowed, n) => {
    if (isAllowed) return;
    if (n === 0 || slice.allowed[n - 1]) shapes.push({ ...shade, x0: between(n, n - 1) });
    shapes.at(-1).x1 = between(n, n + 1);
  });
  const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: bound, y1: bound };
  if (bound !== null) shapes.push({ ...limit, line: { color: colour("bad"), width: 1, dash: "dot" } });
  return { traces, x: parameterAxisOf(parameter, x), more: { shapes } };
}

// From 0, and up to at least a hundredth of what the prediction varies by: less would only magnify rounding errors.
function deviationMap({ mean, deviation }) {
  const spread = Math.max(...mean.flat()) - Math.min(...mean.flat());
  return { z: deviation, zmin: 0, zmax: Math.max(...deviation.flat(), spread / 100), ncontours: 8 };
}

function contourChart({ x, y, best, allowed }, heights, tone, axes, points) {
  const map = {
    type: "contour",
    x,
    y,
    ...heights,
    hoverinfo: "x+y+z",
    colorscale: [
      [0, tint(tone, 0.03)],
      [1, tint(tone, 0.75)],
    ],
    contours: { coloring: "heatmap" },
    line: { color: tint("text", 0.3), width: 0.75 },
    colorbar: { thickness: 10, outlinewidth: 0, tickformat: "~g" },
  };
  const barred = {
    type: "contour",
    x,
    y,
    z: allowed.map((row) => row.map(Number)),
    hoverinfo: "skip",
    contours: { type: "constraint", operation: ">", value: 0.5 },
    fillcolor: tint("warn", 0.3),
    line: { color: colour("warn"), width: 1 },
  };
  const traces = [
    map,
    ...(allowed.flat().includes(false) ? [barred] : []),
    { ...dots("muted", 3.5, 0.7), x: points[0], y: points[1], hoverinfo: "skip" },
    { ...dots("best", 12, 1, "diamond"), x: [best[0]], y: [best[1]], hoverinfo: "skip", cliponaxis: false },
  ];
  const axis = (parameter, at) => {
    const range = [at[0], at.at(-1)].map((end) => (parameter.log ? Math.log10(end) : end));
    return { ...parameterAxisOf(parameter, at), range, title: shorten(parameter.name, 30), showgrid: false };
  };
  return { traces, x: axis(axes[0], x), y: axis(axes[1], y), view: `${axes[0].name}/${axes[1].name}` };
}
