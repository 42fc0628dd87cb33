// How well the data determine a calibration's parameters: the statements, and the correlations.

import { card, fill, h, table } from "./dom.js";
import { count, shorten } from "./format.js";

const MATRIX_SIDE = 10; // more parameters get a list of the strongest pairs
const STRONGEST_PAIRS = 10;

export function uncertaintyView() {
  const [statements, correlations] = [h("ul.sentences"), h("div")];
  const frame = card("wide", "Uncertainty", [], statements, correlations);
  let shown = null;
  const update = (overview, sample, { fit }) => {
    frame.element.hidden = !frame.show(fit?.best);
    if (frame.element.hidden || fit === shown) return;
    shown = fit;
    fill(
      statements,
      fit.statements.map((sentence) => h("li", sentence)),
    );
    fill(correlations, correlationTable(fit));
  };
  return { element: frame.element, update };
}

function correlationTable({ parameters, correlation }) {
  const between = (a, b) => correlation[a]?.[b];
  const known = [...parameters.keys()].filter((n) => Number.isFinite(between(n, n)));
  if (known.length < 2) return [];
  const cell = (value) => {
    if (!Number.isFinite(value)) return "–";
    const style = `--share: ${(45 * Math.abs(value) ** 3).toFixed(0)}%; --tone: var(--${value < 0 ? "best" : "accent"})`;
    return h(
      "span.shaded",
      { style },
      value.toFixed(Math.abs(value) > 0.99 ? 4 : 2).replace("-0.00", "0.00"),
    );
  };
  let [title, columns, rows] = ["Correlations", [], []];
  if (known.length <= MATRIX_SIDE) {
    const across = known.slice(0, -1);
    columns = [["", "text"], ...across.map((n) => [shorten(parameters[n], 14), "middle"])];
    rows = known
      .slice(1)
      .map((a) => [parameters[a], ...across.map((b) => (b < a ? cell(between(a, b)) : ""))]);
  } else {
    const pairs = known.flatMap((a) => known.filter((b) => b > a).map((b) => [a, b, between(a, b)]));
    pairs.sort((one, other) => Math.abs(other[2]) - Math.abs(one[2]));
    title = `The ${STRONGEST_PAIRS} strongest of ${count(pairs.length)} correlations`;
    columns = [
      ["Parameter", "text"],
      ["Parameter", "text"],
      ["Correlation", "middle"],
    ];
    rows = pairs
      .slice(0, STRONGEST_PAIRS)
      .map(([a, b, value]) => [parameters[a], parameters[b], cell(value)]);
  }
  const matrix = table("Correlations", columns, "whole.matrix");
  matrix.setRows(rows);
  return [h("h3", title), matrix.element];
}
