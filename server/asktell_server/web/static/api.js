// Calls to the server. The token lives in this tab's storage, and travels only in a header.

const TOKEN_KEY = "asktell token";
const PATIENCE_SECONDS = 20;

export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN_KEY));
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token.replace(/[^!-~]/g, ""));

export const get = (path, fields = {}, seconds) =>
  send(`${path}?${new URLSearchParams(fields)}`, {}, seconds);
export const post = (path, fields) => send(path, { method: "POST", body: JSON.stringify(fields) });

async function send(url, options, seconds = PATIENCE_SECONDS) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  let response, answer;
  try {
    response = await fetch(url, { ...options, headers, signal: AbortSignal.timeout(1000 * seconds) });
    answer = await response.json();
  } catch {
    throw new Refused(0, "the server does not answer");
  }
  if (!response.ok) throw new Refused(response.status, answer.error);
  return answer;
}
