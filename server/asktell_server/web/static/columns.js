// What a trial has, as columns. Their keys and states are those of the server's columns.py.

import { h } from "./dom.js";
import { capital, count, duration, number, parameterText } from "./format.js";

export const STATES = [
  "feasible",
  "infeasible",
  "failed",
  "pruned",
  "lost",
  "pending",
  "outside",
  "excluded",
  "retried",
];

export function stateName(state, hasConstraints) {
  return state === "feasible" && !hasConstraints ? "Completed" : capital(state);
}

export const constraintAt = ({ constraints }, index) =>
  constraints[index] ?? { name: `constraint ${index + 1}`, limit: null };

// The output's own value where its limit is known, and otherwise the excess.
export function constraintValue({ limit }, excess) {
  if (!Number.isFinite(excess)) return NaN;
  return limit ? limit.bound + (limit.at_least ? -excess : excess) : excess;
}

export const limitText = ({ limit, band }) =>
  band
    ? `at least ${number(band[0], 15)}, at most ${number(band[1], 15)}`
    : `at ${limit?.at_least ? "least" : "most"} ${number(limit?.bound ?? 0, 15)}`;

// The bound of a band that this trial's excess is over. Null if it was judged by other bounds.
function nearerLimit({ name, band: [low, high] }, excess, attributes) {
  const value = attributes[`${name}.measured`];
  if (Math.max(low - value, value - high) !== excess) return null;
  const at_least = low - value === excess;
  return { output: name, bound: at_least ? low : high, at_least };
}

// A simulator's worker stores a limited output as an attribute too.
const repeats = (attribute, { constraints }) =>
  constraints.some(({ name, limit }) => limit && attribute === `${name}.measured`);

// With the digits that it takes for a broken limit not to read as if the value were on its bound.
export function constraintText(constraint, excess) {
  const [value, bound] = [constraintValue(constraint, excess), constraint.limit?.bound ?? 0];
  let digits = 6;
  while (excess > 0 && digits < 17 && number(value, digits) === number(bound, digits)) digits++;
  return number(value, digits);
}

export const scalarText = (value) => (typeof value === "number" ? number(value) : String(value ?? "–"));

// Rows of [name, value, remark, is broken] for a trial's constraints and attributes. No output comes twice.
export function outputsOf({ constraints: excesses, attributes = {} }, definition) {
  const constraints = [...excesses.entries()].map(([index, excess]) => {
    const constraint = constraintAt(definition, index);
    const limit = constraint.band ? nearerLimit(constraint, excess, attributes) : constraint.limit;
    return limit ? { ...constraint, limit } : { name: constraint.name };
  });
  const limited = [...excesses.entries()]
    .filter(([, excess]) => Number.isFinite(excess))
    .map(([index, excess]) => {
      const constraint = constraints[index];
      const remark = `${limitText(constraint)}, ${excess > 0 ? "broken" : "holds"}`;
      return [
        constraint.limit?.output ?? constraint.name,
        constraintText(constraint, excess),
        remark,
        excess > 0,
      ];
    });
  const isShown = (name) =>
    name === "folder" || repeats(name, { constraints }) || limited.some(([shown]) => shown === name);
  const others = Object.entries(attributes).filter(([name]) => !isShown(name));
  return [...limited, ...others.map(([name, value]) => [name, scalarText(value), "", false])];
}

// Each has a `key`, a `title`, a `group`, and for a row its `value` and `text`.
export function trialColumns(definition, { constraint_width: width, attributes }) {
  const column = (key, title, group, value, more) => ({
    key,
    title,
    group,
    value,
    text: (row) => number(value(row)),
    ...more,
  });
  const words = (key, title, group, value) => column(key, title, group, value, { isText: true, text: value });
  const objectives = definition.objectives.map(({ name, sign }, n) =>
    column(`value:${n}`, name, "Outputs", (row) => row.values[n], { sign }),
  );
  const outputs = new Map();
  for (let n = 0; n < width; n++) {
    const constraint = constraintAt(definition, n);
    const title = constraint.limit?.output ?? `${constraint.name}${constraint.band ? " (excess)" : ""}`;
    const value = (row) => constraintValue(constraint, row.constraints[n]);
    const text = (row) => constraintText(constraint, row.constraints[n]);
    if (!outputs.has(title))
      outputs.set(title, column(`constraint:${n}`, title, "Outputs", value, { text, limits: [] }));
    outputs.get(title).limits.push([n, constraint]);
  }
  for (const [name, isNumber] of attributes) {
    if (outputs.has(name) || name === "folder" || repeats(name, definition)) continue;
    const given = (row) => (Object.hasOwn(row.attributes, name) ? row.attributes[name] : undefined);
    const key = `attribute:${name}`;
    const text = (row) => String(given(row) ?? "");
    outputs.set(name, isNumber ? column(key, name, "Outputs", given) : words(key, name, "Outputs", text));
  }
  const parameters = definition.parameters.map((parameter, n) =>
    column(`x:${n}`, parameter.name, "Parameters", (row) => (row.inactive.includes(n) ? NaN : row.x[n]), {
      parameter,
      text: (row) => (row.inactive.includes(n) ? "–" : parameterText(parameter, row.x[n])),
    }),
  );
  const seconds = (row) => (row.injected || row.finished_at === null ? NaN : row.finished_at - row.asked_at);
  return [
    column("id", "Trial", "Trial", (row) => row.id, { text: (row) => count(row.id) }),
    column("state", "State", "", (row) => STATES.indexOf(row.state)),
    ...objectives,
    ...outputs.values(),
    ...parameters,
    column("seconds", "Took", "Trial", seconds, {
      unit: "seconds",
      text: (row) => (Number.isNaN(seconds(row)) ? "–" : duration(seconds(row))),
    }),
    words("worker", "Worker", "Trial", (row) => row.worker),
    words("message", "Message", "Trial", (row) => row.message.trim().split("\n")[0]),
    words("cause", "Cause", "", (row) => row.cause),
  ];
}

// A chooser's options for these columns, by group.
export function columnOptions(columns) {
  const groups = ["Outputs", "Parameters", "Trial"].map((label) => [
    label,
    columns.filter(({ group }) => group === label),
  ]);
  const option = ({ key, title, unit }) => h("option", { value: key }, unit ? `${title} (${unit})` : title);
  return groups
    .filter(([, members]) => members.length)
    .map(([label, members]) => h("optgroup", { label }, members.map(option)));
}
