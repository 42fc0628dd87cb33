// Which trials the table shows: those in one state, and those that meet conditions on their columns.

import { STATES, columnOptions, stateName } from "./columns.js";
import { fill, h } from "./dom.js";
import { shorten } from "./format.js";

const COMPARISON_WORDS = { "<=": "≤", ">=": "≥", "=": "is", "!=": "is not", contains: "contains" };

export function filtersView(onchange) {
  let [columns, conditions] = [[], []]; // a condition has a `label`, and `filters` of [key, comparison, value]
  const state = h("select", { "aria-label": "State", onchange });
  const which = h("select", { "aria-label": "Column", onchange: () => offerComparisons() });
  const comparison = h("select", { "aria-label": "Comparison" });
  const choice = h("select", { "aria-label": "Choice" });
  const typed = h("input", { "aria-label": "Value", oninput: () => typed.setCustomValidity("") });
  const chips = h("span.chips");
  const chosen = () => columns.find(({ key }) => key === which.value);

  function offerComparisons() {
    const { isText, parameter } = chosen();
    const choices = parameter?.choices;
    const offered = isText ? ["contains", "=", "!="] : choices ? ["=", "!="] : ["<=", ">=", "=", "!="];
    comparison.replaceChildren(...offered.map((value) => h("option", { value }, COMPARISON_WORDS[value])));
    choice.replaceChildren(...(choices ?? []).map((text, value) => h("option", { value }, text)));
    [choice.hidden, typed.hidden, typed.placeholder] = [
      !choices,
      Boolean(choices),
      isText ? "text" : "number",
    ];
    typed.setCustomValidity("");
  }

  function setConditions(wanted) {
    conditions = wanted;
    const chip = (condition) => {
      const onclick = () => (setConditions(conditions.filter((other) => other !== condition)), which.focus());
      const label = { onclick, type: "button", "aria-label": `Remove the filter ${condition.label}` };
      return h("button.chip", label, shorten(condition.label, 70), " ×");
    };
    chips.replaceChildren(...conditions.map(chip));
    onchange();
  }

  const onsubmit = (event) => {
    event.preventDefault();
    const { key, title, isText, parameter } = chosen();
    const given = parameter?.choices ? choice.value : typed.value.trim();
    const value = isText ? given : Number(given.replace("−", "-") || NaN);
    if (!isText && !Number.isFinite(value)) {
      typed.setCustomValidity("Enter a number, such as 0.25 or 1e-3.");
      return typed.reportValidity();
    }
    const label = `${title} ${COMPARISON_WORDS[comparison.value]} ${parameter?.choices?.[value] ?? given}`;
    typed.value = "";
    setConditions([...conditions, { label, filters: [[key, comparison.value, value]] }]);
  };
  const adder = h("span.group", which, comparison, choice, typed, h("button", "Add filter"));

  return {
    element: h("form.filters", { onsubmit }, state, adder, chips),
    setColumns(offered, hasConstraints) {
      const [key, place] = [which.value, state.value];
      columns = offered;
      const states = STATES.map((name, value) => [value, stateName(name, hasConstraints), name]).filter(
        ([, , name]) => hasConstraints || name !== "infeasible",
      );
      const options = [["", "All states"], ...states].map(([value, text]) => h("option", { value }, text));
      fill(state, options);
      fill(which, columnOptions(columns));
      state.value = place;
      if (key) which.value = key;
      else offerComparisons();
    },
    // In place of whatever was chosen before.
    choose(name, condition) {
      state.value = name ? STATES.indexOf(name) : "";
      setConditions(condition ? [condition] : []);
    },
    filters: () => [
      ...(state.value ? [["state", "=", Number(state.value)]] : []),
      ...conditions.flatMap(({ filters }) => filters),
    ],
  };
}
