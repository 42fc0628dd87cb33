// The table of trials. Its `source` sorts and filters them: the server, or in a report the page itself.

import { stateName, trialColumns } from "./columns.js";
import { card, fill, h } from "./dom.js";
import { filtersView } from "./filters.js";
import { count, plural, shorten } from "./format.js";

const TABLE_ROWS = 15;
const TABLE_COLUMNS = 100; // of parameters, and of constraints: the server sends no more
const TABLE_SERVER_SHARE = 0.005;

export const trialLink = (id, text = count(id)) =>
  h("button.link", { "data-trial": id, "aria-label": `Open trial ${id}` }, text);

export const statePill = (state, hasConstraints) => h(`span.pill.${state}`, stateName(state, hasConstraints));

export function tableView(definition, source) {
  let [columns, columnsKey, hasConstraints, hasMessages] = [[], "", false, false];
  let [sort, descending, offset] = ["id", true, 0];
  let [round, loadedKey, dueAt, latestKey] = [0, null, 0, null];
  const reload = () => ((offset = 0), load());
  const filters = filtersView(reload);
  const [head, body, place, problem] = [h("tr"), h("tbody"), h("span.note"), h("span.bad")];
  const turn = (label, by) => h("button", { onclick: () => ((offset += by), load()) }, label);
  const [previous, next] = [turn("Previous", -TABLE_ROWS), turn("Next", TABLE_ROWS)];
  const region = { tabindex: 0, role: "region", "aria-label": "Trials" };
  const scroller = h("div.scroll.trials", region, h("table", h("thead", head), body));
  const footer = h("div.pager", place, problem, h("div.tools", previous, next));
  const frame = card("", "Trials", [], filters.element, scroller, footer);

  head.onclick = ({ target }) => {
    const key = target.closest("[data-key]")?.dataset.key;
    if (!key) return;
    const isBestLast = key === "id" || columns.find((column) => column.key === key).sign < 0;
    [sort, descending] = [key, key === sort ? !descending : isBestLast];
    reload();
  };

  async function load() {
    const thisRound = ++round;
    [loadedKey, dueAt] = [latestKey, Infinity];
    scroller.setAttribute("aria-busy", "true");
    let found = null;
    try {
      const query = { sort, descending, filters: filters.filters(), offset, count: TABLE_ROWS };
      found = await source.find(query, columns);
    } catch (error) {
      if (thisRound === round) fill(problem, `Not loaded: ${error.message}`);
    }
    if (thisRound !== round) return;
    scroller.removeAttribute("aria-busy");
    dueAt = performance.now() + 1000 * Math.min((found?.cost ?? 0) / TABLE_SERVER_SHARE, 20);
    if (!found) return (loadedKey = null);
    if (offset && offset >= found.matching) return reload();
    draw(found);
    if (found.searched < found.total && frame.element.isConnected) load();
  }

  function draw({ rows, matching, searched, total }) {
    const isShown = ({ key }) =>
      key === "message"
        ? hasMessages
        : key !== "cause" && !(key.match(/^(x|constraint):(\d+)/)?.[2] >= TABLE_COLUMNS);
    const shown = columns.filter(isShown);
    // Among failures the message is what the reader came for.
    if (hasMessages && rows.length && rows.every(({ message }) => message)) shown.splice(2, 0, shown.pop());
    const kind = ({ key, isText, parameter }) =>
      isText || key === "state" || parameter?.choices ? "" : "number";
    const title = (column) => {
      const order = column.key !== sort ? "none" : descending ? "descending" : "ascending";
      const button = h(
        "button.link",
        { "data-key": column.key, title: column.title },
        shorten(column.title, 24),
      );
      return h(`th.${kind(column)}`, { scope: "col", "aria-sort": order }, button);
    };
    const cell = (column, row) => {
      if (column.key === "id") return h("td.number", trialLink(row.id));
      if (column.key === "state") return h("td", statePill(row.state, hasConstraints));
      const isBroken = column.limits?.some(([index]) => row.constraints[index] > 0);
      return h(`td.${kind(column)}.${isBroken ? "bad" : ""}`, shorten(column.text(row), 60));
    };
    const line = (row) => {
      const cells = shown.map((column) => cell(column, row));
      return h(`tr.${row.state}`, { "data-trial": row.id }, cells);
    };
    fill(head, shown.map(title));
    fill(body, rows.map(line));
    const range = `${count(offset + 1)} to ${count(offset + rows.length)} of ${count(matching)}`;
    const reading = searched < total && ` · searched ${count(searched)} of ${plural(total, "trial")} so far…`;
    fill(place, rows.length ? range : "No trial matches.", reading);
    fill(problem);
    [previous.disabled, next.disabled] = [!offset, offset + rows.length >= matching];
    previous.hidden = next.hidden = previous.disabled && next.disabled;
  }

  const update = (overview) => {
    const { status, finished, version, constraint_width: width, attributes } = overview;
    frame.element.hidden = !frame.show(finished + status.injected + status.pending + status.retried);
    fill(frame.note, source.note ?? "click a heading to sort, or a row to open it");
    hasMessages = status.failed + status.lost + status.pruned + status.retried + status.injected > 0;
    if (columnsKey !== JSON.stringify([width, attributes])) {
      columnsKey = JSON.stringify([width, attributes]);
      [columns, hasConstraints] = [trialColumns(definition, overview), width > 0];
      filters.setColumns(columns, hasConstraints);
    }
    const isChanged = latestKey?.split(" ")[0] !== version;
    latestKey = `${version} ${finished}/${status.injected}/${status.pending}/${status.lost}`;
    // Rows must not move under a pointer that is about to click one.
    const isDue = performance.now() >= dueAt && !body.matches(":hover");
    if (!frame.element.hidden && latestKey !== loadedKey && (isChanged || isDue)) load();
  };

  function showOnly(state, condition) {
    filters.choose(state, condition);
    frame.element.scrollIntoView();
    scroller.focus({ preventScroll: true });
  }
  return { element: frame.element, update, showOnly };
}
