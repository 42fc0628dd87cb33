// Who is working, and on what.

import { bar, card, fill, h, table } from "./dom.js";
import { count, duration, percent, plural } from "./format.js";

export function workersView() {
  const rows = table("Workers", [
    ["Worker", "text"],
    ["Busy"],
    ["Results", "number.optional"],
    ["Working on"],
    ["Lease left", "number.optional"],
    ["Last call", "number.optional"],
  ]);
  const frame = card("wide", "Workers", [], rows.element);
  const update = ({ status, workers }) => {
    frame.element.hidden = !workers.count && status.state !== "running";
    if (!frame.show(workers.count, "No worker has called lately.")) return;
    const notes = [
      workers.count > workers.rows.length && `showing ${workers.rows.length} of ${count(workers.count)}`,
      workers.returned && `${plural(workers.returned, "candidate")} waiting for another worker`,
    ];
    fill(frame.note, notes.filter(Boolean).join(" · "));
    const byName = (a, b) => a.name.localeCompare(b.name, "en", { numeric: true });
    rows.setRows([...workers.rows].sort(byName).map(workerRow));
  };
  return { element: frame.element, update };
}

function workerRow(worker) {
  const { holding, ids } = worker;
  const held = holding === ids.length ? `#${ids.join(", #")}` : plural(holding, "trial");
  const lease = h("span", { title: ids.join(", ") + (holding > ids.length ? ", …" : "") }, held);
  return [
    worker.name || h("span.muted", "unnamed"),
    [bar(worker.busy_share), percent(worker.busy_share)],
    count(worker.told),
    holding ? [lease, h("span.muted", ` for ${duration(worker.holding_seconds)}`)] : h("span.muted", "idle"),
    "lease_seconds_left" in worker ? duration(worker.lease_seconds_left) : "–",
    "silent_seconds" in worker ? `${duration(worker.silent_seconds)} ago` : "–",
  ];
}
