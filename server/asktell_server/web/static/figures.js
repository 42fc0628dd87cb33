// The five figures at the top: how good, is it improving, how far along, how busy, what fails.

import { bar, fill, h } from "./dom.js";
import { count, duration, number, percent, plural, rate } from "./format.js";

export function figuresView(definition, isLive) {
  const element = h("dl.figures");
  const update = (overview, sample) => {
    const figures = [
      resultFigure(overview, definition),
      improvementFigure(overview, sample, isLive),
      trialsFigure(overview, sample),
      workersFigure(overview),
      failuresFigure(overview),
    ];
    const tile = ([title, figure, ...note]) =>
      h("div.card", h("dt.clip", title), h("dd.figure", figure), h("dd.note", ...note));
    fill(element, figures.map(tile));
  };
  return { element, update };
}

function resultFigure({ status }, { objectives }) {
  const { best, target, pareto_size: size, hypervolume } = status;
  if (size !== null) {
    return ["Hypervolume", size ? number(hypervolume) : "–", `${plural(size, "trial")} on the front`];
  }
  const title = `Best ${objectives[0].name}`;
  if (!best) return [title, "–", status.infeasible ? "no feasible trial yet" : "no result yet"];
  const error = best.standard_error !== null && h("small", ` ± ${number(best.standard_error, 2)}`);
  const way = objectives[0].sign > 0 ? "lower is better" : "higher is better";
  const value = h("span.whole", fitted(best.value));
  return [title, [value, error], way, target !== null && ` · target ${number(target)}`];
}

// With fewer digits where an exponent needs the room.
function fitted(value) {
  const text = number(value, 8);
  return text.includes("e") ? number(value, 5) : text;
}

function improvementFigure({ status, milestones, finished, now }, sample, isLive) {
  const hasFront = status.pareto_size !== null;
  const newest = hasFront && sample?.leading.reduce((a, b) => (a && a.time > b.time ? a : b), null);
  const [at, time] = newest ? [newest.evaluations, newest.time] : (milestones.at(-1) ?? []);
  if (at === undefined) return ["Last improvement", "–", "none yet"];
  const since = (newest ? sample.finished : finished) - at;
  const isOngoing = isLive && status.state !== "finished" && status.state !== "stopped";
  if (!isOngoing) {
    const when = [h("small", "after "), count(at), h("small", at === 1 ? " trial" : " trials")];
    return ["Last improvement", at ? when : "Injected", `${plural(since, "trial")} since`];
  }
  const isFlat = since >= 100 && since > finished / 2;
  const flat = isFlat && [" ", h("span.pill.caution", "not improving")];
  return [
    "Last improvement",
    [duration(now - time), h("small", " ago")],
    `${plural(since, "trial")} since`,
    flat,
  ];
}

function trialsFigure({ status, finished }, sample) {
  const upTo = status.target === null ? "" : "up to ";
  const notes = [
    status.rate > 0 && rate(status.rate),
    status.seconds_left !== null && `${upTo}${duration(status.seconds_left)} left`,
    !status.rate && sample?.count > 0 && `${duration(sample.ended - sample.started)} in all`,
    ...["injected", "pruned", "excluded", "retried"].map(
      (kind) => status[kind] > 0 && `${count(status[kind])}\u00a0${kind}`,
    ),
    status.outside > 0 && `${count(status.outside)} outside the space`,
  ];
  const budget = status.budget && [" ", h("small", `of ${count(status.budget)}`)];
  const note = notes.filter(Boolean).join(" · ") || (status.budget ? "" : "no budget");
  return [
    "Trials",
    [count(finished), ...(budget || [])],
    status.budget && bar(finished / status.budget),
    note,
  ];
}

function workersFigure({ status, workers }) {
  if (!workers.count) return ["Workers busy", "0", "none seen lately"];
  const figure = [count(status.busy_workers), " ", h("small", `of ${count(workers.count)}`)];
  return ["Workers busy", figure, `busy ${percent(workers.busy_share)} of the time`];
}

function failuresFigure({ status, finished }) {
  const failed = status.failed + status.lost;
  const notes = [
    failed > 0 && `${percent(failed / finished)} of trials`,
    status.lost > 0 && `${count(status.lost)} lost`,
    status.infeasible > 0 && `${count(status.infeasible)} ${failed ? "more are " : ""}infeasible`,
  ];
  return [
    "Failed",
    h(failed ? "span.bad" : "span", count(failed)),
    notes.filter(Boolean).join(" · ") || "none",
  ];
}
