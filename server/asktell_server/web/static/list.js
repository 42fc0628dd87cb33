// The server's studies.

import { bar, card, h, table } from "./dom.js";
import { capital, count, number, plural } from "./format.js";

export const studyLink = (study) => `#${new URLSearchParams({ study })}`;

export function listView() {
  const columns = [
    ["Study", "text"],
    ["State"],
    ["Algorithm", "optional"],
    ["Trials", "optional"],
    ["Failed", "number.optional"],
    ["Workers busy", "number.optional"],
    ["Best", "number"],
  ];
  const rows = table("Studies", columns, "tall");
  const frame = card("", "", [], rows.element);
  frame.heading.parentElement.remove();
  const top = h("header.top", h("span.brand", "asktell"), h("h1", { tabindex: -1 }, "Studies"));
  const update = (studies) => {
    frame.show(
      studies.length,
      "There are no studies yet. Make one with ",
      h("code", "asktell create STUDY.toml"),
    );
    rows.setRows(studies.map(studyRow));
  };
  return { element: h("div", top, frame.element), update };
}

function studyRow(status) {
  const { name, state, budget, best, pareto_size: size } = status;
  const finished = status.completed + status.failed + status.lost + status.pruned;
  return [
    h("a", { href: studyLink(name) }, name),
    h(`span.pill.${state}`, capital(state)),
    status.algorithm,
    budget
      ? [bar(finished / budget), count(finished), h("span.muted", ` of ${count(budget)}`)]
      : count(finished),
    count(status.failed + status.lost),
    count(status.busy_workers),
    size !== null ? `${plural(size, "trial")} on the front` : number(best?.value, 8),
  ];
}
