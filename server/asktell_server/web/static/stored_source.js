// A report's own trials, sorted and filtered as the server's table.py does.

import { count, plural } from "./format.js";

const STORED_TESTS = {
  "=": (value, wanted) => value === wanted,
  "!=": (value, wanted) => value !== wanted,
  "<=": (value, wanted) => value <= wanted,
  ">=": (value, wanted) => value >= wanted,
  contains: (text, part) => text.toLowerCase().includes(part.toLowerCase()),
};

export function storedSource(trials, total) {
  const find = ({ sort, descending, filters, offset, count: most }, columns) => {
    const reader = (key) => columns.find((column) => column.key === key).value;
    const isGiven = (value) => typeof value === "string" || Number.isFinite(value);
    let rows = trials;
    for (const [key, comparison, wanted] of filters) {
      const read = reader(key);
      rows = rows.filter((row) => isGiven(read(row)) && STORED_TESTS[comparison](read(row), wanted));
    }
    const read = reader(sort);
    const isLast = (row) => !isGiven(read(row)) || read(row) === "";
    const order = (a, b) => ((read(a) > read(b)) - (read(a) < read(b))) * (descending ? -1 : 1);
    rows = [...rows.filter((row) => !isLast(row)).sort(order), ...rows.filter(isLast)];
    return { rows: rows.slice(offset, offset + most), matching: rows.length, searched: 0, total: 0 };
  };
  const trial = async (id) => {
    const found = trials.find((row) => row.id === id);
    if (!found) throw new Error("this report does not hold it");
    return found;
  };
  const note = `a sample of ${count(trials.length)} of ${plural(total, "trial")}; the live page has them all`;
  return { find, trial, note: trials.length < total ? note : null };
}
