// One trial's parameters within their ranges: the best, one chosen from the Pareto front, or the least infeasible.

import { outputsOf } from "./columns.js";
import { card, chooser, fill, h, table } from "./dom.js";
import { count, number, parameterText, plural } from "./format.js";
import { verdict } from "./importance.js";
import { shareOfRange } from "./sample.js";
import { trialLink } from "./table.js";

const NEAR_BOUND = 0.001; // of the range: a search closes in on a bound without landing on it
const PARAMETER_ROWS = 500;
const ROWS_ABOVE_OUTPUTS = 12; // with more parameters, the constraints would be out of sight beneath them

export function designView(definition, source, refresh) {
  const hasFront = definition.objectives.length > 1;
  const isFit = definition.least_squares;
  const rows = table(
    "Parameters",
    [
      ["Parameter", "text"],
      [isFit ? "Value ± standard error" : "Value", "text.number"],
      ["Range", "middle"],
    ],
    "long",
  );
  let [chosenId, pickedId] = [null, null]; // what is shown, and what the reader asked for
  let shownKey = null;
  let detail = null;
  const showDetail = (trial) => {
    if (trial.id !== chosenId) return;
    [detail, shownKey] = [trial, null];
    refresh();
  };
  const choose = (id) => {
    pickedId = id;
    refresh();
  };
  const picker = chooser("Trial on the front", [], () => choose(Number(picker.value)));
  const title = hasFront ? "On the front" : "Best parameters";
  const rules = definition.rules.map((rule) => h("code", rule));
  const ruleList = rules.length > 0 && h("p.key.rules", h("span", "Rules"), rules);
  const frame = card(
    hasFront || isFit ? "narrow" : "wide",
    title,
    [hasFront && picker],
    rows.element,
    ruleList,
  );

  const fromFront = (sample, account) => {
    const front = [...(sample?.leading ?? [])].sort((a, b) => a.values[0] - b.values[0]);
    const preferred = [pickedId, account?.best_id, chosenId].map((wanted) =>
      front.find(({ id }) => id === wanted),
    );
    const trial = preferred.find(Boolean) ?? front[front.length >> 1];
    if (!trial) return null;
    chosenId = trial.id;
    if (document.activeElement !== picker) {
      fill(
        picker,
        front.map(({ id }) => h("option", { value: id }, `Trial ${count(id)}`)),
      );
    }
    picker.value = chosenId;
    if (detail?.id !== trial.id) {
      detail = { ...trial, constraints: [], inactive: [] }; // the sample's, until the rest has come
      source.trial(trial.id).then(showDetail, () => (detail = null));
    }
    return detail;
  };

  const update = ({ status }, sample, { fit, account }) => {
    const closest = status.least_infeasible;
    // Standard errors belong to the trial that they were worked out for, which may be a moment behind.
    const fitted = !closest && fit?.best;
    const trial = closest ?? (hasFront ? fromFront(sample, account) : fitted || status.best);
    fill(frame.heading, closest ? "Least infeasible trial" : title);
    picker.hidden = Boolean(closest);
    if (!frame.show(trial, "The best design appears with the first result.")) return;
    const key = `${trial.id}/${trial.evaluations}/${fit?.key}/${account?.key}`;
    if (key === shownKey) return;
    shownKey = key;
    const all = definition.parameters.map((parameter, index) => ({
      parameter,
      x: trial.inactive.includes(index) ? NaN : trial.x[index],
      error: fitted && (fit.undetermined.includes(parameter.name) ? Infinity : fit.standard_errors[index]),
      effect: verdict(account, parameter.name),
    }));
    const atBounds = all.filter(boundReached);
    const isCut = all.length > PARAMETER_ROWS;
    const shown = isCut ? [...new Set([...atBounds, ...all])].slice(0, PARAMETER_ROWS) : all;
    const notes = [
      !closest && !hasFront && definition.noisy && `mean of ${plural(trial.evaluations, "evaluation")}`,
      atBounds.length && `${count(atBounds.length)} at a bound`,
      isCut && `showing ${PARAMETER_ROWS} of ${count(all.length)}`,
    ];
    fill(
      frame.note,
      trialLink(trial.id, `trial ${count(trial.id)}`),
      ...notes.filter(Boolean).map((note) => ` · ${note}`),
    );
    const objectives = trial.values
      ? definition.objectives.map(({ name }, n) => [name, number(trial.values[n]), "objective"])
      : [];
    const parts = [shown.map(parameterRow), outputsOf(trial, definition).map(outputRow)];
    rows.setRows([
      ...objectives.map(outputRow),
      ...(shown.length > ROWS_ABOVE_OUTPUTS ? parts.reverse() : parts).flat(),
    ]);
  };
  return { element: frame.element, update, choose, chosen: () => chosenId };
}

// Such a parameter's value, even on a bound, says nothing.
const isArbitrary = ({ error, effect }) =>
  error === Infinity || (!Number.isFinite(error) && effect === "no measurable effect");

function boundReached({ parameter, x, ...known }) {
  const { choices, bounded, low, high, step } = parameter;
  if (choices || !bounded || low === high || isArbitrary(known)) return null;
  if (step) return x === low ? "lower" : x + step > high + step * 1e-9 ? "upper" : null;
  const share = shareOfRange(parameter, x);
  return share < NEAR_BOUND ? "lower" : share > 1 - NEAR_BOUND ? "upper" : null;
}

function parameterRow({ parameter, x, error, effect }) {
  const { name, choices, low, high, when } = parameter;
  if (Number.isNaN(x))
    return [h("span.muted", name), h("span.muted", "inactive"), h("span.note", `only when ${when}`)];
  const bound = boundReached({ parameter, x, error, effect });
  const isLoose = isArbitrary({ error, effect });
  const flags = [bound && `${bound} bound`, error === Infinity ? "not determined" : isLoose && effect];
  const label = [name, ...flags.filter(Boolean).flatMap((flag) => [" ", h("span.pill.caution", flag)])];
  const hasError = Number.isFinite(error);
  // Enough digits to reach the error's second.
  const digits =
    hasError && error > 0 && x ? Math.floor(Math.log10(Math.abs(x))) - Math.floor(Math.log10(error)) + 2 : 6;
  const text = parameterText(parameter, x, Math.min(Math.max(digits, 2), 15));
  const value = [
    h(isLoose ? "span.muted" : "span", { title: parameterText(parameter, x, 17) }, text),
    hasError && h("span.muted.whole", ` ± ${number(error, 2)}`),
  ];
  if (low === high) return [label, value, h("span.note", "fixed")];
  if (choices) return [label, value, h("span.note", `one of ${count(high + 1)}`)];
  const share = Math.min(Math.max(shareOfRange(parameter, x), 0), 1);
  const track = h(
    `span.range.${isLoose ? "loose" : bound ? "bound" : ""}`,
    h("span", { style: `left: ${100 * share}%` }),
  );
  return [label, value, h("div.span", h("span", number(low, 3)), track, h("span", number(high, 3)))];
}

function outputRow([name, text, remark, isBroken]) {
  return [name, text, h(isBroken ? "span.note.bad" : "span.note", remark || "output")];
}
