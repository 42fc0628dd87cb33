// Numbers, times and states in words.

const ENDINGS = {
  budget: "budget spent",
  target: "target reached",
  exhausted: "every point evaluated",
  stalled: "no longer improving",
};

export const count = (whole) => Math.round(whole).toLocaleString("en-US");
export const plural = (whole, noun) => `${count(whole)} ${noun}${whole === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export function number(value, digits = 6) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 10 ** Math.max(digits, 6)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return size < 1e-3 || size >= 1e6 ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

export function percent(share) {
  return share > 0 && share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`;
}

export function timeUnit(seconds) {
  const units = [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ];
  return units.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
}

export function duration(seconds) {
  if (seconds < 1) return "<1 s";
  const [unit, size] = timeUnit(seconds);
  const amount = seconds / size;
  return `${size > 1 && amount < 10 ? amount.toFixed(1) : count(amount)} ${unit}`;
}

export function rate(perSecond) {
  const units = [
    ["s", 1],
    ["min", 60],
    ["h", 3600],
  ];
  const [unit, size] = units.find(([, seconds]) => perSecond * seconds >= 1) ?? ["day", 86400];
  const amount = perSecond * size;
  return `${amount >= 100 ? count(amount) : amount.toFixed(1)}/${unit}`;
}

export function stateText(status) {
  return capital(status.state) + (status.finish_reason ? `: ${ENDINGS[status.finish_reason]}` : "");
}

export function parameterText(parameter, x, digits = 6) {
  return parameter.choices ? parameter.choices[x] : number(x, digits);
}

// For a command that the reader may paste into a shell.
export function shellWord(text) {
  return /^\w[\w.-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
