// One study's views, put together: the answer first, the algorithm last. The live page and the report both show this.

import { adviceView } from "./advice.js";
import { compareView } from "./compare.js";
import { curvesView } from "./curves.js";
import { designView } from "./design.js";
import { diagnosticsView } from "./diagnostics.js";
import { fill, h } from "./dom.js";
import { failuresView } from "./failures.js";
import { figuresView } from "./figures.js";
import { plural, stateText } from "./format.js";
import { frontView } from "./front.js";
import { importanceView } from "./importance.js";
import { parametersView } from "./parameters.js";
import { progressView } from "./progress.js";
import { unpack } from "./sample.js";
import { slicesView } from "./slices.js";
import { tableView } from "./table.js";
import { trialDialog } from "./trial.js";
import { uncertaintyView } from "./uncertainty.js";
import { workersView } from "./workers.js";

// `source` has the trials. With its `actions` the page can change the study.
export function studyView(name, definition, { isLive, tools, source }) {
  let latest = null;
  const refresh = () => update(...latest);
  const trial = trialDialog(definition, source);
  const trials = tableView(definition, source);
  const design = designView(definition, source, refresh);
  const progress = progressView(definition, refresh, trial.open);
  const front = definition.objectives.length > 1 && frontView(definition, design, refresh);
  const [curves, uncertainty] = definition.least_squares ? [curvesView(refresh), uncertaintyView()] : [];
  const parameters = parametersView(definition, progress.scaleChoice, refresh, trial.open);
  const figures = figuresView(definition, isLive);
  const advice = adviceView(definition, source.actions);
  const importance = importanceView(definition, refresh);
  const slices = slicesView(definition, refresh);
  const compare = compareView(definition, refresh, trial.open);
  const failures = failuresView(trials.showOnly, source.actions);
  const workers = workersView();
  const diagnostics = diagnosticsView(definition);

  const row = (...views) => h("div.row", ...views.map((view) => view?.element));
  const answer = curves
    ? [row(curves, design), row(uncertainty, advice)]
    : front
      ? [row(front, design), row(advice)]
      : [row(design, advice)];
  const [firstRow, failuresRow] = [row(), row(failures, workers)];
  const rows = [
    firstRow,
    ...answer,
    row(progress, importance),
    row(slices),
    failuresRow,
    row(trials),
    row(compare),
  ];
  const cards = h("div.cards", figures.element, rows, parameters.elements, diagnostics.element);

  const [state, warnings] = [h("span", { role: "status" }), h("div")];
  const brand = isLive
    ? h("a.brand", { href: "#studies", title: "All studies" }, "asktell")
    : h("span.brand", "asktell");
  const top = h("header.top", brand, h("h1", { tabindex: -1 }, name), state, tools);
  const onclick = ({ target }) => {
    const id = target.closest("[data-trial]")?.dataset.trial;
    if (id && (target.matches("button") || getSelection().isCollapsed)) trial.open(Number(id));
  };
  const element = h("div", { onclick }, top, warnings, cards, trial.element);

  // `replies` has the `fit` and the `account`, once they have come.
  function update(received, sample, replies, drawsCharts = true) {
    latest = [received, sample, replies];
    const overview = { ...received, milestones: unpack(received.milestones, 3) }; // trials finished, time, value
    const { status } = overview;
    fill(
      state,
      h(`span.pill.${status.state}`, stateText(status)),
      " ",
      h("span.pill", { title: "Algorithm" }, status.algorithm),
      definition.revision > 0 && [" ", h("span.pill", plural(definition.revision, "edit"))],
    );
    fill(
      warnings,
      status.warnings.map((warning) => h("p.warning", `Warning: ${warning}`)),
    );
    // While every trial has failed, their causes are the answer.
    const hasOnlyFailures = status.failed + status.lost > 0 && !(status.completed + status.injected);
    const home = hasOnlyFailures ? firstRow : failuresRow;
    if (failures.element.parentElement !== home) home.prepend(failures.element);
    design.element.hidden = progress.element.hidden = hasOnlyFailures;
    const always = [
      figures,
      design,
      curves,
      uncertainty,
      advice,
      importance,
      slices,
      failures,
      workers,
      trials,
    ];
    const charts = drawsCharts ? [front, progress, compare, parameters, diagnostics] : [];
    for (const view of [...always, ...charts].filter(Boolean)) view.update(overview, sample, replies);
  }
  return { element, update, refresh };
}
