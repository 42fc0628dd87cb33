// The entry of a report: the study as it was when the file was written.

import { h } from "./dom.js";
import { paintOffScreenToo } from "./plot.js";
import { storedSource } from "./stored_source.js";
import { studyView } from "./study.js";
import { readSample } from "./sample.js";

function showReport({ overview, sample, trials, fit, account }) {
  const { definition } = overview;
  const written = new Date(1000 * overview.now).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const view = studyView(overview.status.name, definition, {
    isLive: false,
    source: storedSource(trials, sample.total),
    tools: h("p.tools.note", `Report of ${written}`),
  });
  document.getElementById("main").append(view.element);
  paintOffScreenToo();
  view.update(overview, readSample(sample, definition), { fit, account });
}

showReport(JSON.parse(document.getElementById("data").textContent));
