// Asking the service, with the token, and keeping its answers.
import { query } from "./address.js";
import { _, language } from "./words.js";

const MOST_ANSWERS = 40;
const answers = new Map();

// `language` is the one that kvant.toml names, unless that is English, which is also its default.
export const service = { needsToken: false, language: null };
export const changed = () => dispatchEvent(new Event("news"));

export async function request(path, values, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(path + query({ lang: language, ...values }), { ...options, headers }).catch(() => null);
  if (!reply) throw new Error(_("The service does not answer."));
  service.needsToken = reply.status === 401;
  if (values.lang === null && reply.headers.get("Content-Language") === "ru") service.language = "ru";
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `HTTP ${reply.status}`), { status: reply.status });
}

// The answer as far as it is known: { doc }, { error } or neither. When `version` changes it is asked for again,
// and the old one is shown meanwhile. `latest` are parameters that may change without making it another question.
export function ask(path, values = {}, { version = "", latest = {}, body } = {}) {
  const key = JSON.stringify([path, values, body]);
  const answer = answers.get(key) ?? {};
  answers.delete(key);
  answers.set(key, answer);
  if (answers.size > MOST_ANSWERS) answers.delete(answers.keys().next().value);
  if ((answer.version !== version || answer.language !== language) && !answer.isAwaited) {
    Object.assign(answer, { version, language, isAwaited: true });
    request(path, { ...values, ...latest }, body ? { method: "POST", body } : {})
      .then(async (reply) => ({ doc: await reply.json(), error: null }))
      .catch((error) => ({ doc: null, error: error.message }))
      .then((outcome) => changed(Object.assign(answer, outcome, { isAwaited: false })));
  }
  return answer;
}

export function askAgain() {
  for (const answer of answers.values()) answer.version = null;
}

export async function download(path, values, name) {
  const href = URL.createObjectURL(await (await request(path, values)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
