// The sample of trials, and the scales on which values and parameters are drawn.

import { count, number, parameterText, shorten } from "./format.js";
import { LOG_AXIS, literal } from "./plot.js";

const LEADING_COLUMNS = 4;
export const SCALES = ["Automatic scale", "Linear scale", "Log scale", "Log of the gap"];

// Rows of doubles, from base64.
export function unpack(packed, width) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const numbers = new Float64Array(bytes.buffer);
  const row = (_, index) => numbers.subarray(index * width, (index + 1) * width);
  return Array.from({ length: numbers.length / width }, row);
}

export function readSample(sample, definition) {
  const firstX = LEADING_COLUMNS + definition.objectives.length;
  const width = firstX + definition.parameters.length;
  const leaders = new Set(sample.leaders);
  const trials = unpack(sample.table, width).map((row) => {
    const [id, evaluations, time, infeasible] = row;
    const values = row.subarray(LEADING_COLUMNS, firstX);
    const kind = Number.isNaN(values[0]) ? "failed" : infeasible ? "infeasible" : "feasible";
    return { id, evaluations, time, kind, values, x: row.subarray(firstX), leads: leaders.has(id) };
  });
  const ofKind = (kind) => trials.filter((trial) => trial.kind === kind);
  return {
    ...sample,
    key: `${sample.total}/${sample.count}/${sample.ended}`,
    trials,
    feasible: ofKind("feasible"),
    infeasible: ofKind("infeasible"),
    failed: ofKind("failed"),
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
  if (trial.kind !== "failed") {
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
