// Pause, resume and stop.

import { post } from "./api.js";
import { confirmation, fill, h } from "./dom.js";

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
  const dialog = confirmation();
  const warning =
    "Workers finish their current evaluations and then exit. You can resume the study, but must start them again.";
  const confirm = () => {
    dialog.element.close();
    toggle.focus();
    setState("stopped");
  };
  const onclick = () =>
    dialog.ask("Stop this study?", [h("p", warning)], "Stop the study", confirm, "danger");
  const stop = h("button.danger", { onclick }, "Stop");

  const update = (status) => {
    state = status.state;
    fill(toggle, state === "running" ? "Pause" : "Resume");
    toggle.classList.toggle("primary", state !== "running");
    toggle.hidden = state === "finished" && status.finish_reason !== "stalled";
    stop.hidden = state === "finished" || state === "stopped";
  };
  return { element: h("div.tools", problem, toggle, stop, dialog.element), update };
}
