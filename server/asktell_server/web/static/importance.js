// Each parameter's importance for one output, and how far it can move.

import { bar, card, fill, h, table } from "./dom.js";
import { capital, count, number, percent } from "./format.js";

export function qualityText(quality) {
  if (quality === null) return "no model";
  const word = quality >= 0.9 ? "good" : quality >= 0.6 ? "fair" : "poor";
  const figure =
    quality < -1 ? "below -1" : quality > 0.99 ? "above 0.99" : (Math.floor(100 * quality) / 100).toFixed(2);
  return `${word} model: R² ${figure} on held-out trials`;
}

// The account lists the objectives first. A constraint goes by the output that it limits.
export function outputTitle(output, { objectives, constraints }, account) {
  if (!output.constraint) return objectives[account.outputs.indexOf(output)].name;
  return constraints.find(({ name }) => name === output.name)?.limit?.output ?? output.name;
}

// Null unless the account says that a parameter affects no output, or that the trials cannot tell.
export function verdict(account, name) {
  const outputs = account?.outputs ?? [];
  if (outputs.length && outputs.every((output) => output.without_effect.includes(name)))
    return "no measurable effect";
  return outputs[0]?.undetermined.includes(name) ? "effect unknown" : null;
}

export function importanceView(definition, refresh) {
  const which = h("select", { "aria-label": "Output explained", onchange: refresh });
  const rows = table("Importance", [
    ["Parameter", "text"],
    ["Importance"],
    ["Can move alone", "text.number"],
  ]);
  const [quality, footnote] = [h("p.note"), h("p.key")];
  const frame = card("narrow", "What matters", [which], quality, rows.element, footnote);

  const update = (overview, sample, { account }) => {
    frame.element.hidden = !frame.show(account?.trials && account.outputs.length);
    if (frame.element.hidden) return;
    const title = (output) => outputTitle(output, definition, account);
    fill(
      which,
      account.outputs.map((output) => h("option", title(output))),
    );
    which.hidden = account.outputs.length < 2;
    const output = account.outputs[Math.max(which.selectedIndex, 0)];
    const shares = new Map(output.importance);
    const ranges = new Map(account.ranges.map((range) => [range.parameter, range]));
    const names = new Set([
      ...shares.keys(),
      ...output.undetermined,
      ...output.without_effect,
      ...ranges.keys(),
    ]);
    const importance = (name) => {
      if (output.without_effect.includes(name)) return h("span.muted", "no measurable effect");
      return shares.has(name)
        ? [bar(shares.get(name)), percent(shares.get(name))]
        : h("span.muted", "cannot tell");
    };
    rows.setRows([...names].map((name) => [name, importance(name), rangeText(ranges.get(name))]));
    fill(quality, capital(qualityText(output.quality)));
    const cost = `${definition.objectives[0].name} worsens by at most ${number(account.range_cost, 2)}`;
    fill(
      footnote,
      shares.size
        ? `Importance is the share of the variance of ${title(output)} over the whole box. Interactions count for each parameter, so shares can exceed 100% in sum. `
        : "",
      ranges.size
        ? `Within its range a parameter can move alone from trial ${count(account.best_id)} while ${cost}. It is no error bar: parameters that move together may go much further.`
        : "",
    );
  };
  return { element: frame.element, update };
}

function rangeText(range) {
  if (!range) return h("span.muted", "–");
  if (range.choices.length) return range.choices.join(", ");
  const { low, high } = range;
  if (low === high) return `${number(low)} only`;
  const digits = 2 + Math.max(Math.ceil(Math.log10(Math.max(-low, high) / (high - low))), 1);
  return `${number(low, Math.min(digits, 15))} to ${number(high, Math.min(digits, 15))}`;
}
