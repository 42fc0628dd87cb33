// A study's trials, fit and account from the server, and the changes that the page can ask for.

import { get, post } from "./api.js";

// A fit or an account can take seconds, so it is asked for in proportion.
const ANSWER_SHARE = 0.02;
const LONGEST_ANSWER_WAIT_SECONDS = { fit: 10, account: 60 };

export function serverSource(study, known, afterChange) {
  const change = (call, fields) => post(`v1/${call}`, { study, ...fields }).finally(afterChange);
  return {
    find: (query) => post("page/table", { study, known, ...query }),
    trial: (id) => get("page/trial", { study, known, id }),
    actions: {
      exclude: (id, undo) => change("exclude", { ids: [id], undo }),
      retry: (ids) => change("retry", { ids }),
      enqueue: (points) => change("enqueue", { points }),
      setBudget: (budget) => change("update", { budget }),
    },
  };
}

// Returns a function to call at each poll. It asks again once there are new results, and never waits for the reply.
export function follower(name, fields, onreply) {
  let [resultsSeen, changesSeen, dueAt, isWaiting] = [null, null, 0, false];
  return async ({ status, finished, version }) => {
    const [results, changes] = [finished + status.injected, `${version}/${status.state}`];
    const started = performance.now();
    if (isWaiting || (changes === changesSeen && (results === resultsSeen || started < dueAt))) return;
    [resultsSeen, changesSeen, isWaiting] = [results, changes, true];
    const reply = await get(`page/${name}`, fields, 120).catch((error) => ({ problem: error.message }));
    const seconds = (performance.now() - started) / 1000;
    const wait = reply.problem ? 10 : Math.min(seconds / ANSWER_SHARE, LONGEST_ANSWER_WAIT_SECONDS[name]);
    [dueAt, isWaiting] = [performance.now() + 1000 * wait, false];
    if (reply.problem) resultsSeen = null;
    onreply({ ...reply, version, key: `${changes}/${results}` });
  };
}
