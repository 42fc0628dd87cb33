// The sample of trials, and the scales on which values and parameters are drawn.

import { STATES } from "./columns.js";
import { count, number, parameterText, shorten } from "./format.js";
import { LOG_AXIS, literal } from "./plot.js";

const LEADING_COLUMNS = 4;
export const SCALES = ["Automatic scale", "Linear scale", "Log scale", "Log of the gap"];

// From base64.
export function doubles(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Float64Array(bytes.buffer);
}

export function unpack(packed, width) {
  const numbers = doubles(packed);
  const row = (_, index) => numbers.subarray(index * width, (index + 1) * width);
  return Array.from({ length: numbers.length / width }, row);
}

// A parameter is NaN in a trial where it is inactive. Trials that are set aside are of none of the kinds.
export function readSample(sample, { objectives, parameters }) {
  const firstX = LEADING_COLUMNS + objectives.length;
  const firstOutput = firstX + parameters.length;
  const leaders = new Set(sample.leaders);
  const trials = unpack(sample.table, firstOutput + sample.outputs.length).map((row) => {
    const [id, evaluations, time, state] = row;
    const [values, x] = [row.subarray(LEADING_COLUMNS, firstX), row.subarray(firstX, firstOutput)];
    const kind = STATES[state] === "lost" ? "failed" : STATES[state];
    return { id, evaluations, time, kind, values, x, row, leads: leaders.has(id) };
  });
  const ofKind = (kind) => trials.filter((trial) => trial.kind === kind);
  const places = new Map([
    ["id", 0],
    ...objectives.map((_, n) => [`value:${n}`, LEADING_COLUMNS + n]),
    ...parameters.map((_, n) => [`x:${n}`, firstX + n]),
    ...sample.outputs.map((key, n) => [key, firstOutput + n]),
  ]);
  return {
    ...sample,
    key: `${sample.version}/${sample.total}/${sample.count}/${sample.ended}`,
    trials,
    read: (trial, key) => trial.row[places.get(key)],
    feasible: ofKind("feasible"),
    infeasible: ofKind("infeasible"),
    failed: ofKind("failed"),
    pruned: ofKind("pruned"),
    leading: trials.filter((trial) => trial.leads && trial.kind === "feasible"),
    note:
      sample.count < sample.total
        ? `a sample of ${count(sample.count)} of ${count(sample.total)} trials`
        : "",
  };
}

export function trialText(trial, definition, shownParameter) {
  const named = (name, text) => literal(`${shorten(name, 40)} = ${shorten(text, 40)}`);
  const lines = [`Trial ${count(trial.id)}${trial.kind === "feasible" ? "" : `, ${trial.kind}`}`];
  const parameter = definition.parameters[shownParameter];
  if (parameter) lines.push(named(parameter.name, parameterText(parameter, trial.x[shownParameter])));
  if (!Number.isNaN(trial.values[0])) {
    lines.push(...definition.objectives.map(({ name }, index) => named(name, number(trial.values[index]))));
  }
  return lines.join("<br>");
}

// How to draw an objective's values: `place` gives a value's height, and `axis` is for plotly.
// A gap is measured from `goal` if no value has passed it, and else from the best value.
export function valueScale(choice, values, objective, goal = null) {
  const { sign } = objective;
  const name = shorten(objective.name, 40);
  const sorted = [...values].sort((a, b) => sign * (a - b));
  const positive = sorted.filter((value) => value > 0);
  const best = sorted[0];
  const allowsLog = positive.length > 0 && sorted.every((value) => value >= 0);
  const spansDecades = sign > 0 && positive.at(-1) > 100 * positive[0];
  const kind = ["auto", "linear", "log", "gap"][choice];
  if (kind === "gap") {
    const usesGoal = goal !== null && sign * (best - goal) >= 0;
    const from = usesGoal ? goal : best;
    const title = `${name}: gap to the ${usesGoal ? "target" : "best"}`;
    return { allowsLog, ...logScale(sorted, (value) => sign * (value - from), title) };
  }
  if (allowsLog && (kind === "log" || (kind === "auto" && spansDecades))) {
    return { allowsLog, ...logScale(sorted, (value) => value, name) };
  }
  // A few penalties of 1e30 would flatten everything else.
  const usual = sorted[Math.floor(0.9 * (sorted.length - 1))] - best;
  const isCut = kind === "auto" && usual !== 0 && Math.abs(sorted.at(-1) - best) > 20 * Math.abs(usual);
  const range = [best - 0.08 * usual, best + 2 * usual].sort((a, b) => a - b);
  return { allowsLog, place: (value) => value, axis: { title: name, ...(isCut && { range }) } };
}

// Zero has no logarithm, so it is drawn a little below the smallest value that has.
function logScale(values, measure, title) {
  const floor = Math.min(...values.map(measure).filter((size) => size > 0), Infinity) / 3;
  const place = (value) => (measure(value) > 0 ? measure(value) : Number.isFinite(floor) ? floor : 1);
  return { place, axis: { title, ...LOG_AXIS } };
}

// Where `x` lies between two ends, from 0 to 1.
export function shareOfRange({ low, high, log }, x) {
  if (low === high) return 0.5;
  return log ? Math.log(x / low) / Math.log(high / low) : (x - low) / (high - low);
}

// A number from -0.5 to 0.5 that is always the same for a trial, to spread those that share a choice.
export const jitter = (trial) => ((trial.id * 0.6180339887) % 1) - 0.5;
