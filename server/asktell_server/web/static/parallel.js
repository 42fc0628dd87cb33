// Parallel coordinates on a canvas. Plotly's own need WebGL, which remote desktops often lack, and eval.

import { card, chooser, fill, h } from "./dom.js";
import { count, number, plural } from "./format.js";
import { colour, keyEntries, surface } from "./plot.js";
import { jitter, shareOfRange } from "./sample.js";

const PARALLEL = { side: 52, top: 44, bottom: 24, leastGap: 84 }; // pixels
const SHARES_SHOWN = [1, 0.5, 0.1];

export function parallelView(definition) {
  const canvas = h("canvas", {
    role: "img",
    "aria-label": "A line through each trial's parameters and value",
  });
  const request = surface(canvas);
  const brushes = new Map(); // by an axis's key: the two heights, from 0 to 1, between which lines must pass
  const share = chooser("Trials shown", ["All trials", "The better half", "The best tenth"], () => redraw());
  const clear = h(
    "button",
    { hidden: "", onclick: () => (brushes.clear(), share.focus(), redraw()) },
    "Clear filters",
  );
  const hasFront = definition.objectives.length > 1;
  const key = keyEntries(
    !hasFront && ["━", "best", "best"],
    ["━", "accent", hasFront ? "on the front" : "the best tenth"],
    ["━", "dot", "other feasible trials"],
  );
  const scroller = h(
    "div.parallel",
    { tabindex: 0, role: "region", "aria-label": "Parallel coordinates" },
    canvas,
  );
  const frame = card("", "Parallel coordinates", [clear, share], scroller, h("p.key", key));
  let [axes, ranked, dataKey, drag] = [[], [], "", null];

  function redraw() {
    const passes = (trial) =>
      axes.every(({ key: name, height }) => {
        const ends = brushes.get(name);
        return !ends || (height(trial) >= Math.min(...ends) && height(trial) <= Math.max(...ends));
      });
    const shown = ranked
      .slice(0, Math.ceil(ranked.length * SHARES_SHOWN[share.selectedIndex]))
      .filter(passes);
    clear.hidden = !brushes.size;
    const filtered = `${count(shown.length)} of ${plural(ranked.length, "line")}`;
    fill(frame.note, shown.length < ranked.length ? filtered : "drag along an axis to filter");
    const good = new Set(
      hasFront ? ranked.filter((trial) => trial.leads) : ranked.slice(0, Math.ceil(ranked.length / 10)),
    );
    const pen = (trial) => (trial.leads && !hasFront ? "best" : good.has(trial) ? "accent" : "dot");
    request(`${dataKey}/${share.value}/${[...brushes]}`, () =>
      paintParallel(canvas, axes, shown, pen, brushes),
    );
  }

  const heightAt = ({ offsetY }) =>
    1 - (offsetY - PARALLEL.top) / (canvas.clientHeight - PARALLEL.top - PARALLEL.bottom);
  canvas.onpointerdown = (event) => {
    const gap = (canvas.clientWidth - 2 * PARALLEL.side) / (axes.length - 1);
    const axis = axes[Math.round((event.offsetX - PARALLEL.side) / gap)];
    if (!axis) return;
    drag = { key: axis.key, from: heightAt(event) };
    canvas.setPointerCapture(event.pointerId);
    brushes.delete(axis.key);
    redraw();
  };
  canvas.onpointermove = (event) => {
    if (!drag || Math.abs(heightAt(event) - drag.from) < 0.01) return;
    brushes.set(drag.key, [drag.from, heightAt(event)]);
    redraw();
  };
  canvas.onlostpointercapture = () => (drag = null);

  const update = (sample, page, objective, scale, view) => {
    if (!frame.show(sample.feasible.length, "Lines appear with the first feasible result.")) return;
    const { sign } = definition.objectives[objective];
    ranked = [...sample.feasible].sort((a, b) => sign * (a.values[objective] - b.values[objective]));
    axes = [
      ...page.map((index) => parameterAxis(definition.parameters[index], index, ranked)),
      ...definition.objectives.map(({ name }, index) =>
        valueAxis(name, index, ranked, index === objective && scale),
      ),
    ];
    canvas.style.minWidth = `${2 * PARALLEL.side + PARALLEL.leastGap * (axes.length - 1)}px`;
    dataKey = `${view}/${page[0]}/${sample.key}`;
    redraw();
  };
  return { element: frame.element, update };
}

function parameterAxis(parameter, index, trials) {
  const { name, choices, log } = parameter;
  const key = `x${index}`;
  if (choices) {
    const middle = (choice) => (choice + 0.5) / choices.length;
    const marks = choices.length <= 12 ? choices.map((text, choice) => [middle(choice), text]) : [];
    return { key, name, marks, height: (trial) => middle(trial.x[index] + 0.15 * jitter(trial)) };
  }
  const seen = [parameter.low, parameter.high, ...trials.map((trial) => trial.x[index])].filter(
    Number.isFinite,
  );
  const range = { low: Math.min(...seen), high: Math.max(...seen), log };
  return { key, name, ends: [range.low, range.high], height: (trial) => shareOfRange(range, trial.x[index]) };
}

function valueAxis(name, index, trials, scale) {
  const place = scale ? scale.place : (value) => value;
  const values = trials.map((trial) => trial.values[index]).sort((a, b) => place(a) - place(b));
  const ends = scale?.axis?.range ?? [values[0], values.at(-1)];
  const range = { low: place(ends[0]), high: place(ends[1]), log: scale?.axis?.type === "log" };
  const height = (trial) => Math.min(Math.max(shareOfRange(range, place(trial.values[index])), 0), 1);
  return { key: `value${index}`, name, ends, height };
}

function paintParallel(canvas, axes, trials, pen, brushes) {
  const { side, top, bottom } = PARALLEL;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const gap = (width - 2 * side) / (axes.length - 1);
  const up = (share) => height - bottom - share * (height - top - bottom);
  const stroke = (points) => {
    context.beginPath();
    // A line breaks off at a parameter that is inactive in its trial.
    points.forEach(([x, y], n) => context[Number.isNaN(points[n - 1]?.[1]) ? "moveTo" : "lineTo"](x, y));
    context.stroke();
  };

  for (const [name, lineWidth, weight] of [
    ["dot", 1, 3],
    ["accent", 1, 3],
    ["best", 2.5, 3],
  ]) {
    const drawn = trials.filter((trial) => pen(trial) === name);
    const globalAlpha = Math.min(weight / Math.sqrt(drawn.length), 1);
    Object.assign(context, { strokeStyle: colour(name), lineWidth, globalAlpha });
    for (const trial of drawn) stroke(axes.map((axis, n) => [side + n * gap, up(axis.height(trial))]));
  }

  const write = (text, x, y, font, name) => {
    Object.assign(context, {
      font: `${font} ${colour("font")}`,
      fillStyle: colour(name),
      strokeStyle: colour("card"),
    });
    let fitted = text;
    const room = Math.min(gap - 8, 2 * Math.min(x, width - x));
    while (fitted.length > 2 && context.measureText(fitted).width > room) fitted = `${fitted.slice(0, -2)}…`;
    context.strokeText(fitted, x, y);
    context.fillText(fitted, x, y);
  };
  Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  axes.forEach(({ key, name, ends, marks }, n) => {
    const x = side + n * gap;
    Object.assign(context, { strokeStyle: colour("muted"), lineWidth: 1, globalAlpha: 1 });
    stroke([
      [x, up(0)],
      [x, up(1)],
    ]);
    Object.assign(context, { strokeStyle: colour("accent"), lineWidth: 12, globalAlpha: 0.35 });
    stroke((brushes.get(key) ?? []).map((share) => [x, up(Math.min(Math.max(share, 0), 1))]));
    Object.assign(context, { lineWidth: 4, globalAlpha: 1 });
    write(name, x, 12, "550 12.5px", "text");
    ends?.forEach((end, share) => write(number(end, 3), x, up(share) + (share ? -11 : 13), "11px", "muted"));
    marks?.forEach(([share, text]) => write(text, x, up(share) - 14, "11px", "text"));
  });
}
