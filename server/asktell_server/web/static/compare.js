// Any output or parameter against any other.

import { columnOptions, trialColumns } from "./columns.js";
import { card, fill, h } from "./dom.js";
import { count, number, parameterText, shorten } from "./format.js";
import { LOG_AXIS, chart, colour, dots, keyEntries, literal, parameterAxisOf } from "./plot.js";
import { jitter } from "./sample.js";

export function compareView(definition, refresh, openTrial) {
  const hasFront = definition.objectives.length > 1;
  const axes = ["Across", "Up"].map((label) =>
    h("select", { "aria-label": label, title: label, onchange: refresh }),
  );
  const logs = ["across", "up"].map((way) =>
    h("input", { type: "checkbox", "aria-label": `Log scale ${way}`, onchange: refresh }),
  );
  const [across, up] = axes.map((axis, n) => h("span.group", axis, h("label.note", logs[n], " log")));
  const plot = chart("One output against another", { onclick: openTrial });
  const key = h("p.key");
  const frame = card("", "Compare outputs", [up, h("span.note", "against"), across], plot.element, key);
  let [columns, columnsKey] = [[], null];

  function offer(overview, sample) {
    const isSampled = ({ key: name }) => /^(id$|value:|x:)/.test(name) || sample.outputs.includes(name);
    const chosen = axes.map((axis) => axis.value);
    columns = trialColumns(definition, overview).filter(isSampled);
    const usual = [columns[2], columns[1]]; // after the id come the objective, and the next output or parameter
    axes.forEach((axis, n) => {
      fill(axis, columnOptions(columns));
      axis.value = columns.some((column) => column.key === chosen[n]) ? chosen[n] : usual[n].key;
    });
  }

  const update = (overview, sample) => {
    frame.element.hidden = !frame.show(sample && sample.feasible.length + sample.infeasible.length);
    if (frame.element.hidden) return;
    if (columnsKey !== JSON.stringify([sample.outputs, overview.attributes])) offer(overview, sample);
    columnsKey = JSON.stringify([sample.outputs, overview.attributes]);
    const [x, y] = axes.map((axis) => columns.find((column) => column.key === axis.value));
    const has = (trial) => [x, y].every((column) => Number.isFinite(sample.read(trial, column.key)));
    const [feasible, infeasible, leading] = [sample.feasible, sample.infeasible, sample.leading].map((some) =>
      some.filter(has),
    );
    [x, y].forEach((column, n) => {
      const isPositive = [...feasible, ...infeasible].every((trial) => sample.read(trial, column.key) > 0);
      logs[n].disabled = !isPositive || Boolean(column.parameter?.choices);
      logs[n].checked &&= !logs[n].disabled;
    });
    fill(frame.note, sample.note);
    fill(
      key,
      keyEntries(
        leading.length && (hasFront ? ["●", "accent", "on the front"] : ["◆", "best", "best"]),
        feasible.length && ["●", "dot", "trial: click to open"],
        infeasible.length && ["○", "warn", "infeasible"],
        (x.limits || y.limits) && ["┄", "bad", "limit"],
      ),
    );
    const view = `${x.key}/${y.key}/${logs.map((box) => box.checked)}`;
    plot.draw(`${view}/${sample.key}`, () => {
      const place = (trial, { key: name, parameter }) =>
        sample.read(trial, name) + (parameter?.choices && !trial.leads ? 0.5 * jitter(trial) : 0);
      const line = (trial, { key: name, title, parameter }) => {
        const value = sample.read(trial, name);
        return literal(
          `${shorten(title, 40)} = ${parameter ? parameterText(parameter, value) : number(value)}`,
        );
      };
      const cloud = (trials, style) => ({
        ...style,
        x: trials.map((trial) => place(trial, x)),
        y: trials.map((trial) => place(trial, y)),
        text: trials.map((trial) => `Trial ${count(trial.id)}<br>${line(trial, y)}<br>${line(trial, x)}`),
        customdata: trials.map((trial) => trial.id),
      });
      const axis = ({ title, parameter }, { checked }) => ({
        title: shorten(title, 40),
        ...(checked ? LOG_AXIS : parameter && !parameter.log && parameterAxisOf(parameter)),
      });
      const traces = [
        cloud(infeasible, dots("warn", 6, 0.6, "circle-open")),
        cloud(feasible, dots("dot", 6, 0.65)),
        cloud(leading, hasFront ? dots("accent", 7) : dots("best", 12, 1, "diamond")),
      ];
      const shapes = [...limitLines(x, "x", "y"), ...limitLines(y, "y", "x")];
      return { traces, x: axis(x, logs[0]), y: axis(y, logs[1]), view, more: { shapes } };
    });
  };
  return { element: frame.element, update };
}

function limitLines({ limits = [] }, along, other) {
  return limits.map(([, { limit }]) => ({
    type: "line",
    line: { color: colour("bad"), width: 1, dash: "dot" },
    [`${along}0`]: limit?.bound ?? 0,
    [`${along}1`]: limit?.bound ?? 0,
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
  }));
}
