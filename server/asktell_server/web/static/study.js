// One study's views, put together. The live page and the report both show this.

import { designView } from "./design.js";
import { fill, h } from "./dom.js";
import { figuresView } from "./figures.js";
import { stateText } from "./format.js";
import { frontView } from "./front.js";
import { diagnosticsView } from "./diagnostics.js";
import { parametersView } from "./parameters.js";
import { progressView } from "./progress.js";
import { unpack } from "./trials.js";
import { failuresView, workersView } from "./workers.js";

export function studyView(name, definition, { isLive, tools }) {
  let latest = null;
  const refresh = () => update(...latest);
  const design = designView(definition, refresh);
  const progress = progressView(definition, refresh);
  const front = definition.objectives.length > 1 && frontView(definition, design, refresh);
  const parameters = parametersView(definition, progress.scaleChoice, refresh);
  const [figures, workers, failures, diagnostics] = [
    figuresView(definition, isLive),
    workersView(),
    failuresView(),
    diagnosticsView(definition),
  ];
  if (front) progress.element.classList.remove("wide");

  const [state, warnings] = [h("span", { role: "status" }), h("div")];
  const brand = isLive
    ? h("a.brand", { href: "#studies", title: "All studies" }, "asktell")
    : h("span.brand", "asktell");
  const top = h("header.top", brand, h("h1", { tabindex: -1 }, name), state, tools);
  const first = front ? [front, design, progress] : [progress, design];
  const above = [figures, ...first, workers, failures].map((view) => view.element);
  const element = h("div", top, warnings, h("div.cards", above, parameters.elements, diagnostics.element));

  function update(received, sample, drawsCharts = true) {
    latest = [received, sample];
    const overview = { ...received, milestones: unpack(received.milestones, 3) }; // trials finished, time, value
    const { status } = overview;
    fill(
      state,
      h(`span.pill.${status.state}`, stateText(status)),
      " ",
      h("span.pill", { title: "Algorithm" }, status.algorithm),
    );
    fill(
      warnings,
      status.warnings.map((warning) => h("p.warning", `Warning: ${warning}`)),
    );
    const charts = drawsCharts ? [front, progress, parameters, diagnostics].filter(Boolean) : [];
    for (const view of [figures, design, workers, failures, ...charts]) view.update(overview, sample);
  }
  return { element, update };
}
