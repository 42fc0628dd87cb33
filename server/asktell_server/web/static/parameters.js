// Each parameter against the value, and all of them in parallel coordinates, a page of parameters at a time.

import { card, chooser, fill, h } from "./dom.js";
import { percent, shorten } from "./format.js";
import { verdict } from "./importance.js";
import { parallelView } from "./parallel.js";
import { chart, discardSurfaces, dots, keyEntries, parameterAxisOf } from "./plot.js";
import { jitter, shareOfRange, trialText, valueScale } from "./sample.js";

const PANELS_PER_PAGE = 12;
const BARELY_MOVED = 0.25; // of a parameter's range

export function parametersView(definition, scaleChoice, refresh, openTrial) {
  const { parameters, objectives } = definition;
  const varied = [...parameters.keys()].filter((index) => parameters[index].low < parameters[index].high);
  const pages = [];
  for (let first = 0; first < varied.length; first += PANELS_PER_PAGE) {
    pages.push(varied.slice(first, first + PANELS_PER_PAGE));
  }
  const pageTitle = (page) =>
    [...new Set([page[0], page.at(-1)])].map((i) => shorten(parameters[i].name, 12)).join(" to ");
  const pager = chooser("Parameters shown", pages.map(pageTitle), refresh);
  const which = chooser(
    "Objective",
    objectives.map(({ name }) => name),
    refresh,
  );
  const [grid, key] = [h("div.panels"), h("p.key")];
  const frame = card("", "", [objectives.length > 1 && which, pages.length > 1 && pager], grid, key);
  const parallel = parallelView(definition);
  let [shownPage, panels, remarks] = [null, [], []];

  const update = ({ status: { target } }, sample, { account }) => {
    const page = pages[pager.selectedIndex];
    frame.element.hidden = parallel.element.hidden =
      !page || !(sample?.feasible.length || sample?.infeasible.length);
    if (!frame.show(!frame.element.hidden)) return;
    if (page !== shownPage) {
      discardSurfaces(grid);
      shownPage = page;
      const options = { small: true, onclick: openTrial };
      panels = page.map((index) => chart(`The value against ${parameters[index].name}`, options));
      remarks = page.map(() => h("span.note.clip"));
      const titled = ({ element }, n) =>
        h("div", h("div.titled", h("h3.clip", parameters[page[n]].name), remarks[n]), element);
      grid.replaceChildren(...panels.map(titled));
    }
    const objective = which.selectedIndex;
    const values = [...sample.feasible, ...sample.infeasible].map((trial) => trial.values[objective]);
    const scale = valueScale(
      objectives.length > 1 ? 1 : scaleChoice.selectedIndex,
      values,
      objectives[objective],
      target,
    );
    fill(frame.heading, `Each parameter against ${scale.axis.title}`);
    fill(frame.note, sample.note);
    const edge = objectives[objective].sign > 0 ? "top" : "bottom";
    page.forEach((index, n) => fill(remarks[n], remark(parameters[index], index, sample, account)));
    parallel.element.hidden = !sample.feasible.length;
    fill(
      key,
      keyEntries(
        sample.leading.length &&
          (objectives.length > 1 ? ["●", "accent", "on the front"] : ["◆", "best", "best"]),
        sample.feasible.length && ["●", "dot", "trial"],
        sample.infeasible.length && ["○", "warn", "infeasible"],
        sample.failed.length && ["|", "bad", `failed, along the ${edge}`],
        sample.pruned.length && ["|", "muted", `pruned, along the ${edge}`],
      ),
      h("span", "Dots gather where the search went. That does not show how well a parameter is determined."),
    );
    const view = `${objective}/${scaleChoice.value}/${scale.axis.type}`;
    panels.forEach((panel, n) => {
      panel.draw(`${view}/${sample.key}`, () => ({
        view,
        ...scatter(definition, sample, page[n], objective, scale),
      }));
    });
    parallel.update(sample, page, objective, scale, view);
  };
  return { elements: [frame.element, parallel.element], update };
}

function remark(parameter, index, sample, account) {
  const shares = [...sample.feasible, ...sample.infeasible]
    .map((trial) => shareOfRange(parameter, trial.x[index]))
    .filter(Number.isFinite);
  const moved = Math.max(...shares) - Math.min(...shares);
  const isBarelyMoved = !parameter.choices && shares.length > 1 && moved < BARELY_MOVED;
  const remarks = [
    verdict(account, parameter.name),
    isBarelyMoved && (moved ? `tried over ${percent(moved)} of its range` : "never moved"),
    parameter.when && `when ${parameter.when}`,
  ];
  return remarks.filter(Boolean).join(" · ");
}

function scatter(definition, sample, index, objective, scale) {
  const { choices } = definition.parameters[index];
  const cloud = (trials, style) => ({
    x: trials.map((trial) => trial.x[index] + (choices && !trial.leads ? 0.5 * jitter(trial) : 0)),
    y: trials.map((trial) => scale.place(trial.values[objective])),
    text: trials.map((trial) => trialText(trial, definition, index)),
    customdata: trials.map((trial) => trial.id),
    ...style,
  });
  const worstEdge = definition.objectives[objective].sign > 0 ? 0.97 : 0.03;
  const atEdge = (trials, name) =>
    cloud(trials, { ...dots(name, 7, 0.7, "line-ns"), yaxis: "y2", y: trials.map(() => worstEdge) });
  const traces = [
    cloud(sample.infeasible, dots("warn", 4, 0.5, "circle-open")),
    cloud(sample.feasible, dots("dot", 4, 0.55)),
    atEdge(sample.failed, "bad"),
    cloud(
      sample.leading,
      definition.objectives.length > 1 ? dots("accent", 4) : dots("best", 10, 1, "diamond"),
    ),
    atEdge(sample.pruned, "muted"),
  ];
  const seen = traces.flatMap((trace) => trace.x);
  return {
    traces,
    x: parameterAxisOf(definition.parameters[index], seen),
    y: { ...scale.axis, title: "" },
  };
}
