// What the algorithm has adapted. An insight that this file does not know still gets a figure and a chart.

import { card, fill, h } from "./dom.js";
import { capital, count, number } from "./format.js";
import { chart, colour, discardSurfaces, dots } from "./plot.js";
import { valueScale } from "./sample.js";

const INSIGHT_TITLES = {
  f: "F",
  cr: "Cr",
  f_average: "Mean F",
  cr_average: "Mean Cr",
  c: "Variance factor c",
  spread: "Model's spread",
  non_dominated: "Non-dominated",
};
const insightTitle = (name) => INSIGHT_TITLES[name] ?? capital(name.replaceAll("_", " "));

export function diagnosticsView(definition) {
  const [facts, grid] = [h("dl.facts"), h("div.panels")];
  const frame = card("", "", [], facts, grid);
  const panels = new Map();

  const update = ({ status, insight_history: history, finished }) => {
    const { layer_number: layers, layer_age: ages, layer_best_value: bests, ...others } = status.insights;
    const wanted = new Map();
    if (layers?.length) {
      const scale = valueScale(0, bests, definition.objectives[0]);
      wanted.set("Best value by layer", () =>
        byLayer(layers, bests.map(scale.place), bests, { ...scale.axis, title: "" }),
      );
      wanted.set("Age by layer, in generations", () => byLayer(layers, ages, ages, {}, true));
    }
    const single = Object.entries(others).filter(([, numbers]) => numbers.length === 1);
    for (const [name, numbers] of Object.entries(others)) {
      const points = history
        .filter(([, seen]) => Number.isFinite(seen[name]))
        .map(([at, seen]) => [at, seen[name]]);
      if (numbers.length > 1)
        wanted.set(insightTitle(name), () => byLayer([...numbers.keys()], numbers, numbers, {}, true, ""));
      else if (points.some(([, value]) => value !== points[0][1]))
        wanted.set(insightTitle(name), () => overTime(points));
    }
    frame.element.hidden = !frame.show(wanted.size + single.length);
    fill(frame.heading, `Diagnostics of ${status.algorithm}`);
    fill(frame.note, wanted.size > (layers?.length ? 2 : 0) && "history is recorded while a page is open");
    fill(
      facts,
      single.map(([name, [value]]) => h("div", h("dt", insightTitle(name)), h("dd", number(value, 3)))),
    );
    for (const [title, { box }] of panels) {
      if (wanted.has(title)) continue;
      discardSurfaces(box);
      box.remove();
      panels.delete(title);
    }
    for (const [title, describe] of wanted) {
      if (!panels.has(title)) {
        const plot = chart(title, { small: true });
        panels.set(title, { plot, box: grid.appendChild(h("div", h("h3.clip", title), plot.element)) });
      }
      panels.get(title).plot.draw(finished, describe);
    }
  };
  return { element: frame.element, update };
}

function byLayer(layers, heights, values, y, asBars = false, title = "layer, youngest first") {
  const style = asBars ? { type: "bar", marker: { color: colour("accent") } } : dots("accent", 9);
  const trace = { ...style, x: layers, y: heights, hovertext: values.map((value) => number(value)) };
  return { traces: [trace], x: { title, dtick: Math.ceil(layers.length / 12), showgrid: false }, y };
}

function overTime(points) {
  const scale = valueScale(
    0,
    points.map(([, value]) => value),
    { name: "", sign: 1 },
  );
  const isWhole = points.every(([, value]) => Number.isInteger(value));
  const trace = {
    mode: "lines",
    line: { color: colour("accent"), width: 2, shape: isWhole ? "hv" : "linear" },
    x: points.map(([at]) => at),
    y: points.map(([, value]) => scale.place(value)),
    text: points.map(([at, value]) => `${number(value)} after ${count(at)} trials`),
  };
  return { traces: [trace], x: { title: "evaluations", minexponent: 9 }, y: scale.axis };
}
