// The entry of the live page: which screen to show, and when to ask the server again.

import { Refused, get, hasToken, setToken } from "./api.js";
import { controls } from "./controls.js";
import { fill, h, messageCard } from "./dom.js";
import { capital } from "./format.js";
import { listView, studyLink } from "./list.js";
import { discardSurfaces, takePaintingSeconds } from "./plot.js";
import { readSample } from "./sample.js";
import { follower, serverSource } from "./server_source.js";
import { studyView } from "./study.js";

// The page waits long enough to keep its work below these shares of a core, on the server and here.
const SERVER_SHARE = 0.005;
const BROWSER_SHARE = 0.03;
const POLL_SECONDS = 1;
const LONGEST_CHART_WAIT_SECONDS = 20;

const [main, notice] = ["main", "notice"].map((id) => document.getElementById(id));
const clock = () => performance.now() / 1000;
let screen = null; // {poll}, which returns the seconds that it cost the server
let timer = null;
let round = 0;
let answeredAt = null;

function show(element, title) {
  document.title = `${title} · asktell`;
  if (element.isConnected) return;
  const isFirst = !main.firstChild;
  discardSurfaces(main);
  main.replaceChildren(element);
  (main.querySelector("input") ?? (isFirst ? null : main.querySelector("h1")))?.focus();
}

function listScreen(opensOnlyStudy) {
  const view = listView();
  const poll = async (isCurrent) => {
    const { studies } = await get("v1/studies");
    if (!isCurrent()) return 0;
    if (opensOnlyStudy && studies.length === 1) {
      location.replace(studyLink(studies[0].name));
    } else {
      view.update(studies);
      show(view.element, "Studies");
    }
    return 5e-5 * studies.length;
  };
  return { poll };
}

function studyScreen(study) {
  let shown = { edition: "" };
  const poll = async (isCurrent) => {
    const overview = await get("page/overview", { study, known: shown.edition });
    if (!isCurrent()) return 0;
    const { edition, definition, status, version } = overview;
    if (definition) shown = studyParts(study, edition, definition);
    const scrolled = scrollY;
    show(shown.view.element, study);
    shown.buttons.update(status);
    const fitting = shown.followFit?.(overview);
    for (const [name, reply] of Object.entries(shown.replies)) {
      if (reply.version !== version) delete shown.replies[name]; // it may rest on a result that is now set aside
    }
    const drawsCharts = areChartsDue(shown, overview);
    const results = `${version}/${overview.finished + status.injected}/${status.lost}`;
    const hasNewTrials = shown.results !== results;
    shown.view.update(overview, shown.sample, shown.replies, drawsCharts && !(hasNewTrials && shown.sample));
    if (drawsCharts) {
      const sample = hasNewTrials && (await get("page/sample", { study, known: edition }));
      if (!isCurrent()) return 0;
      if (sample) [shown.sample, shown.results] = [readSample(sample, shown.definition), results];
      shown.charts = { state: status.state, version, at: clock(), wait: (sample.cost ?? 0) / SERVER_SHARE };
      shown.view.update(overview, shown.sample, shown.replies);
    }
    startPlotly(fitting);
    if (!shown.followFit || shown.replies.fit) shown.followAccount(overview); // last, since it costs the most
    if (definition?.revision && scrolled) scrollTo(0, scrolled); // an edit has replaced the whole view
    return overview.cost;
  };
  return { poll };
}

// Its script holds the browser up for about a second, so the figures and tables go first.
async function startPlotly(fitting) {
  const script = document.getElementById("plotly");
  if (script.src) return;
  await Promise.race([fitting, new Promise((resume) => setTimeout(resume, 300))]);
  requestAnimationFrame(() => (script.src ||= "static/plotly.min.js"));
}

// All that depends on the study's definition.
function studyParts(study, edition, definition) {
  const [buttons, source] = [controls(study, pollNow), serverSource(study, edition, pollNow)];
  const view = studyView(study, definition, { isLive: true, tools: buttons.element, source });
  const replies = {};
  const follow = (name) =>
    follower(name, { study, known: edition }, (reply) => {
      replies[name] = reply;
      if (view.element.isConnected) view.refresh();
    });
  const [followFit, followAccount] = [definition.least_squares ? follow("fit") : null, follow("account")];
  return { edition, definition, buttons, view, replies, followFit, followAccount };
}

// The figures and tables follow every poll. Charts cost more, so they wait in proportion.
function areChartsDue({ charts }, { status, version }) {
  if (charts?.state !== status.state || charts.version !== version) return true;
  charts.wait += takePaintingSeconds() / BROWSER_SHARE;
  return clock() - charts.at >= Math.min(charts.wait, LONGEST_CHART_WAIT_SECONDS);
}

function askForToken() {
  const input = h("input", { type: "password", required: "", autocomplete: "off", "aria-label": "Token" });
  const onsubmit = (event) => {
    event.preventDefault();
    setToken(input.value);
    pollNow();
  };
  const card = messageCard(
    "This server needs its token",
    h(
      "p.muted",
      "It is the value of ",
      h("code", "ASKTELL_TOKEN"),
      ", or the one that the server printed when it started.",
    ),
    h("form", { onsubmit }, input, h("button.primary", "Open")),
    hasToken() && h("p.bad", { role: "alert" }, "That token is wrong."),
  );
  show(card, "Token");
}

function showTrouble(error) {
  const since =
    answeredAt && main.firstChild ? ` Showing the state at ${answeredAt.toLocaleTimeString()}.` : "";
  const what = error.status ? `${capital(error.message)}.` : "Disconnected from the server.";
  fill(notice, `${what}${since} Trying again…`);
  document.body.classList.add("stale");
}

async function pollNow() {
  clearTimeout(timer);
  const thisRound = ++round;
  const isCurrent = () => thisRound === round;
  let [cost, refusal] = [0, null];
  try {
    cost = await screen.poll(isCurrent);
  } catch (error) {
    if (!(error instanceof Refused)) reportError(error);
    refusal = error;
  }
  if (!isCurrent()) return;
  if (refusal && ![401, 404, 409].includes(refusal.status)) {
    showTrouble(refusal);
  } else {
    answeredAt = new Date();
    fill(notice);
    document.body.classList.remove("stale");
  }
  if (refusal?.status === 401 || refusal?.status === 404) screen = screenAtAddress(); // the old one's charts go
  if (refusal?.status === 401) return askForToken();
  if (refusal?.status === 404 && !main.querySelector(".missing")) {
    const back = h("a", { href: "#studies" }, "All studies");
    show(messageCard("No such study", h("p.muted.missing", capital(refusal.message)), back), "No such study");
  }
  timer = setTimeout(() => document.hidden || pollNow(), 1000 * Math.max(POLL_SECONDS, cost / SERVER_SHARE));
}

function screenAtAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  if (fields.has("token")) {
    setToken(fields.get("token").replaceAll(" ", "+")); // a token has no spaces
    fields.delete("token");
    history.replaceState(null, "", fields.size ? `#${fields}` : location.pathname);
  }
  return fields.has("study") ? studyScreen(fields.get("study")) : listScreen(!fields.has("studies"));
}

function navigate() {
  screen = screenAtAddress();
  pollNow();
}

addEventListener("hashchange", navigate);
document.addEventListener(
  "visibilitychange",
  () => document.hidden || main.querySelector("form") || pollNow(),
);
navigate();
