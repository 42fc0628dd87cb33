// Each parameter against the value, and all of them in parallel coordinates, a page of parameters at a time.

import { card, chooser, fill, h } from "./dom.js";
import { shorten } from "./format.js";
import { parallelView } from "./parallel.js";
import { LOG_AXIS, chart, discardSurfaces, dots, keyEntries, literal } from "./plot.js";
import { jitter, trialText, valueScale } from "./trials.js";

const PANELS_PER_PAGE = 12;

export function parametersView(definition, scaleChoice, refresh) {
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
  let [shownPage, panels] = [null, []];

  const update = ({ status: { target } }, sample) => {
    const page = pages[pager.selectedIndex];
    frame.element.hidden = parallel.element.hidden = !page || !sample?.count;
    if (!frame.show(!frame.element.hidden)) return;
    if (page !== shownPage) {
      discardSurfaces(grid);
      shownPage = page;
      panels = page.map((index) => chart(`The value against ${parameters[index].name}`, { small: true }));
      const titled = ({ element }, n) => h("div", h("h3.clip", parameters[page[n]].name), element);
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
    fill(
      key,
      keyEntries(
        objectives.length > 1 ? ["●", "accent", "on the front"] : ["◆", "best", "best"],
        ["●", "dot", "trial"],
        sample.infeasible.length && ["○", "warn", "infeasible"],
        sample.failed.length && ["|", "bad", "failed, along the top"],
      ),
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

function scatter(definition, sample, index, objective, scale) {
  const { choices, log } = definition.parameters[index];
  const cloud = (trials, style) => ({
    x: trials.map((trial) => trial.x[index] + (choices && !trial.leads ? 0.5 * jitter(trial) : 0)),
    y: trials.map((trial) => scale.place(trial.values[objective])),
    text: trials.map((trial) => trialText(trial, definition, index)),
    ...style,
  });
  const atTop = { yaxis: "y2", y: sample.failed.map(() => 0.97) };
  const traces = [
    cloud(sample.infeasible, dots("warn", 4, 0.5, "circle-open")),
    cloud(sample.feasible, dots("dot", 4, 0.55)),
    cloud(sample.failed, { ...dots("bad", 7, 0.7, "line-ns"), ...atTop }),
    cloud(
      sample.leading,
      definition.objectives.length > 1 ? dots("accent", 4) : dots("best", 10, 1, "diamond"),
    ),
  ];
  const x = choices ? choiceAxis(choices) : log ? logAxis(sample.trials.map((trial) => trial.x[index])) : {};
  return { traces, x, y: { ...scale.axis, title: "" } };
}

// Plotly's own ticks at 1, 2 and 5 would run into each other on a small chart.
function logAxis(x) {
  const decades = Math.log10(Math.max(...x) / Math.min(...x));
  return { ...LOG_AXIS, ...(decades >= 2 ? { dtick: Math.ceil(decades / 4) } : { nticks: 3 }) };
}

function choiceAxis(choices) {
  const tickvals = [...choices.keys()].filter((index) => index % Math.ceil(choices.length / 12) === 0);
  const ticktext = tickvals.map((index) => literal(shorten(choices[index], 12)));
  return { tickvals, ticktext, range: [-0.5, choices.length - 0.5], showgrid: false };
}
