// The Pareto front, two objectives at a time.

import { card, chooser, fill, h } from "./dom.js";
import { count, shorten } from "./format.js";
import { chart, dots, keyEntries } from "./plot.js";
import { trialText } from "./sample.js";

export function frontView(definition, design, refresh) {
  const { objectives } = definition;
  const names = objectives.map(({ name }) => name);
  const axes = ["Horizontal axis", "Vertical axis"].map((label) => chooser(label, names, refresh));
  axes[1].selectedIndex = 1;
  const plot = chart("The Pareto front among the other trials", { onclick: design.choose });
  const key = keyEntries(
    ["●", "accent", "on the front"],
    ["◆", "best", "chosen: click another"],
    ["●", "dot", "other trials"],
  );
  const frame = card("wide", "Pareto front", names.length > 2 ? axes : [], plot.element, h("p.key", key));

  const update = ({ status }, sample) => {
    if (!frame.show(sample?.leading.length, "The front appears with the first feasible result.")) return;
    const { leading, feasible } = sample;
    const isThinned = sample.note && leading.length < status.pareto_size;
    fill(frame.note, isThinned && `${count(leading.length)} of its ${count(status.pareto_size)} trials`);
    const [across, up] = axes.map((axis) => axis.selectedIndex);
    const view = `${across}/${up}`;
    plot.draw(`${view}/${sample.key}/${design.chosen()}`, () => {
      const cloud = (trials, style) => ({
        ...style,
        x: trials.map((trial) => trial.values[across]),
        y: trials.map((trial) => trial.values[up]),
        text: trials.map((trial) => trialText(trial, definition)),
        customdata: trials.map((trial) => (trial.leads ? trial.id : 0)),
      });
      const axis = (index) => {
        const { name, sign } = objectives[index];
        const title = `${shorten(name, 30)} (${sign > 0 ? "lower" : "higher"} is better)`;
        return {
          title,
          ...aroundFront(
            leading.map((trial) => trial.values[index]),
            sign,
          ),
        };
      };
      const traces = [
        cloud(
          feasible.filter((trial) => !trial.leads),
          dots("dot", 5, 0.45),
        ),
        cloud(leading, dots("accent", 7)),
        cloud(
          leading.filter(({ id }) => id === design.chosen()),
          dots("best", 13, 1, "diamond"),
        ),
      ];
      return { traces, x: axis(across), y: axis(up), view };
    });
  };
  return { element: frame.element, update };
}

// Early trials lie far off, and would squeeze the front into a corner.
function aroundFront(values, sign) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const [below, above] = sign > 0 ? [0.05, 0.4] : [0.4, 0.05];
  return values.length < 5 || low === high
    ? {}
    : { range: [low - below * (high - low), high + above * (high - low)] };
}
