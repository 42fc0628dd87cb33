// What goes wrong. Each cause leads to its trials.

import { STATES } from "./columns.js";
import { card, confirmation, h, table } from "./dom.js";
import { count, plural } from "./format.js";

export function failuresView(showOnly, actions) {
  const rows = table("Failures", [
    ["Message", "text"],
    ["Trials", "number"],
  ]);
  const dialog = confirmation();
  let [groups, failed] = [[], 0];
  const retryAll = () => {
    const text =
      "Each is evaluated again as a new trial, which takes its place in the budget. Those that are excluded or outside the space are left as they are.";
    dialog.ask(`Retry ${plural(failed, "trial")}?`, [h("p", text)], "Retry", () => actions.retry());
  };
  const tools = actions ? [h("button", { onclick: retryAll }, "Retry all…")] : [];
  const frame = card("narrow", "Failures", tools, rows.element, dialog.element);
  rows.element.onclick = ({ target }) => {
    const group = groups[target.closest("[data-group]")?.dataset.group];
    if (group) showOnly(group.state, group.condition);
  };

  const update = ({ status, causes }) => {
    failed = status.failed + status.lost;
    frame.element.hidden = !frame.show(failed);
    const notRetried = ["state", "!=", STATES.indexOf("retried")];
    const others = { label: "other messages", filters: causes.map(({ cause }) => ["cause", "!=", cause]) };
    groups = [
      ...causes.map(({ message, count: trials, cause }) => ({
        text: message || "No message",
        trials,
        state: cause ? null : "failed",
        condition: { label: message || "no message", filters: [["cause", "=", cause], notRetried] },
      })),
      {
        text: "Other messages",
        trials: causes.reduce((rest, cause) => rest - cause.count, status.failed),
        state: "failed",
        condition: others,
      },
      { text: "Lost: three workers in turn died or lost contact", trials: status.lost, state: "lost" },
    ].filter(({ trials }) => trials > 0);
    const link = (text, n) => h("button.link", { "data-group": n, title: "Show these trials" }, text);
    rows.setRows(groups.map(({ text, trials }, n) => [link(text, n), count(trials)]));
  };
  return { element: frame.element, update };
}
