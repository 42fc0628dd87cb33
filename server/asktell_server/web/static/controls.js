// Pause, resume and stop.

import { post } from "./api.js";
import { fill, h } from "./dom.js";

export function controls(study, afterwards) {
  let state = null;
  const problem = h("span.bad", { role: "alert" });
  const setState = async (wanted) => {
    try {
      await post("v1/update", { study, state: wanted });
      fill(problem);
    } catch (error) {
      fill(problem, `Not changed: ${error.message}`);
    }
    afterwards();
  };
  const toggle = h("button", { onclick: () => setState(state === "running" ? "paused" : "running") });
  const stop = h("button.danger", { onclick: () => dialog.showModal() }, "Stop");
  const confirm = () => {
    dialog.close();
    toggle.focus();
    setState("stopped");
  };
  const dialog = h(
    "dialog",
    { "aria-label": "Stop this study?" },
    h("h2", "Stop this study?"),
    h(
      "p",
      "Workers finish their current evaluations and then exit. You can resume the study, but must start them again.",
    ),
    h(
      "div.tools",
      h("button", { onclick: () => dialog.close() }, "Cancel"),
      h("button.danger", { onclick: confirm }, "Stop the study"),
    ),
  );

  const update = (status) => {
    state = status.state;
    fill(toggle, state === "running" ? "Pause" : "Resume");
    toggle.classList.toggle("primary", state !== "running");
    toggle.hidden = state === "finished";
    stop.hidden = state === "finished" || state === "stopped";
  };
  return { element: h("div.tools", problem, toggle, stop, dialog), update };
}
