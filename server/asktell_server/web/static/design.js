// One trial's parameters within their ranges: the best, one chosen from the Pareto front, or the least infeasible.

import { card, chooser, fill, h, table } from "./dom.js";
import { count, number, parameterText, plural } from "./format.js";
import { shareOfRange } from "./trials.js";

const NEAR_BOUND = 0.001; // of the range: a search closes in on a bound without landing on it
const PARAMETER_ROWS = 500;

export function designView(definition, refresh) {
  const hasFront = definition.objectives.length > 1;
  const rows = table("Parameters", [
    ["Parameter", "text"],
    ["Value", "text.number"],
    ["Range", "middle"],
  ]);
  let chosenId = null;
  let shownKey = null;
  const choose = (id) => {
    chosenId = id;
    refresh();
  };
  const picker = chooser("Trial on the front", [], () => choose(Number(picker.value)));
  const title = hasFront ? "On the front" : "Best parameters";
  const frame = card("narrow", title, [hasFront && picker], rows.element);

  const fromFront = (sample) => {
    const front = [...(sample?.leading ?? [])].sort((a, b) => a.values[0] - b.values[0]);
    const trial = front.find(({ id }) => id === chosenId) ?? front[front.length >> 1];
    if (!trial) return null;
    chosenId = trial.id;
    if (document.activeElement !== picker) {
      fill(
        picker,
        front.map(({ id }) => h("option", { value: id }, `Trial ${count(id)}`)),
      );
    }
    picker.value = chosenId;
    return withValues({ ...trial, constraints: [] }, definition);
  };

  const update = ({ status }, sample) => {
    const closest = status.least_infeasible && withValues(status.least_infeasible, definition);
    const trial = closest ?? (hasFront ? fromFront(sample) : status.best && withOutputs(status.best, definition));
    fill(frame.heading, closest ? "Least infeasible trial" : title);
    picker.hidden = Boolean(closest);
    if (!frame.show(trial, "The best design appears with the first result.")) return;
    const key = `${trial.id}/${trial.evaluations}`;
    if (key === shownKey) return;
    shownKey = key;
    const all = definition.parameters.map((parameter, index) => [parameter, trial.x[index]]);
    const atBounds = all.filter((pair) => boundReached(...pair));
    const isCut = all.length > PARAMETER_ROWS;
    const shown = isCut ? [...new Set([...atBounds, ...all])].slice(0, PARAMETER_ROWS) : all;
    const notes = [
      (closest || !hasFront) && `trial ${count(trial.id)}`,
      !closest && !hasFront && definition.noisy && `mean of ${plural(trial.evaluations, "evaluation")}`,
      atBounds.length && `${count(atBounds.length)} at a bound`,
      isCut && `showing ${PARAMETER_ROWS} of ${count(all.length)}`,
    ];
    fill(frame.note, notes.filter(Boolean).join(" · "));
    rows.setRows([
      ...trial.leading.map(outputRow),
      ...shown.map(parameterRow),
      ...trial.trailing.map(outputRow),
    ]);
  };
  return { element: frame.element, update, choose, chosen: () => chosenId };
}

function withOutputs(best, { constraints }) {
  const trailing = [
    ...best.constraints.map((value, index) => [
      constraints[index] ?? `constraint ${index + 1}`,
      value,
      value > 0 ? "constraint, violated" : "constraint",
    ]),
    ...Object.entries(best.attributes ?? {}).map(([name, value]) => [name, value, "attribute"]),
  ];
  return { ...best, leading: [], trailing };
}

function withValues(trial, definition) {
  const leading = definition.objectives.map(({ name }, index) => [name, trial.values[index], "objective"]);
  return { ...withOutputs(trial, definition), leading };
}

function boundReached(parameter, x) {
  const { choices, bounded, low, high, step } = parameter;
  if (choices || !bounded || low === high) return null;
  if (step) return x === low ? "lower" : x + step > high + step * 1e-9 ? "upper" : null;
  const share = shareOfRange(parameter, x);
  return share < NEAR_BOUND ? "lower" : share > 1 - NEAR_BOUND ? "upper" : null;
}

function parameterRow([parameter, x]) {
  const { name, choices, low, high } = parameter;
  const bound = boundReached(parameter, x);
  const label = [name, ...(bound ? [" ", h("span.pill.caution", `${bound} bound`)] : [])];
  const value = h("span", { title: parameterText(parameter, x, 17) }, parameterText(parameter, x));
  if (low === high) return [label, value, h("span.note", "fixed")];
  if (choices) return [label, value, h("span.note", `one of ${count(choices.length)}`)];
  const share = Math.min(Math.max(shareOfRange(parameter, x), 0), 1);
  const track = h(bound ? "span.range.bound" : "span.range", h("span", { style: `left: ${100 * share}%` }));
  return [label, value, h("div.span", h("span", number(low, 3)), track, h("span", number(high, 3)))];
}

function outputRow([name, value, kind]) {
  return [
    name,
    typeof value === "number" || value === null ? number(value) : String(value),
    h("span.note", kind),
  ];
}
