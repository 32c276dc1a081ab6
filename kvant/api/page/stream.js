// Following the service's stream. It is read with fetch, since an EventSource cannot send the token.
import { askAgain, changed, request } from "./service.js";
import { language } from "./words.js";

const RETRY_MS = [500, 1000, 2000, 5000];
// The service sends a comment when it has nothing to say, so a long silence is a dead connection.
const SILENCE_MS = 25_000;

// `lost` says why the stream is down, and `heard` is when it last spoke. `isOld` holds until it has caught up.
export const live = { status: null, spreads: null, problem: null, lost: null, heard: null, isOld: null };
let following = {};

export function follow(path, values) {
  const subject = JSON.stringify([path, values]);
  // A browser allows a site only six connections, so a hidden tab gives its own up.
  const manner = JSON.stringify([language, sessionStorage.getItem("token"), document.hidden]);
  if (subject === following.subject && manner === following.manner) return;
  if (subject !== following.subject) Object.keys(live).forEach((name) => { live[name] = null; });
  following.stop?.abort();
  following = { subject, manner, stop: new AbortController() };
  if (document.hidden) live.isOld = true;
  else keepListening(path, values, following.stop.signal);
}

async function keepListening(path, values, stop) {
  for (let failures = 0; !stop.aborted; failures += 1) {
    const failure = await listen(path, values, stop).catch((error) => error);
    if (stop.aborted) return;
    if (!live.lost) failures = 0;
    Object.assign(live, { isOld: true, lost: { detail: failure?.status && failure.message } });
    changed();
    await new Promise((resume) => setTimeout(resume, RETRY_MS[failures] ?? RETRY_MS.at(-1)));
  }
}

async function listen(path, values, stop) {
  const silence = new AbortController();
  const reply = await request(path, values, { signal: AbortSignal.any([stop, silence.signal]) });
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let unfinished = ""; ;) {
    const timer = setTimeout(() => silence.abort(), SILENCE_MS);
    const { value, done } = await reader.read().finally(() => clearTimeout(timer));
    if (done || stop.aborted) return;
    const events = (unfinished + value).split("\n\n");
    unfinished = events.pop();
    events.forEach(take);
    if (!live.isOld) live.heard = Date.now();
  }
}

function take(event) {
  const field = (name) => event.split("\n").find((line) => line.startsWith(`${name}:`))?.slice(name.length + 1).trim();
  const name = field("event");
  if (!["spreads", "status", "problem"].includes(name)) return;
  // The ladder comes back first, and the old status must not pass for a live one meanwhile.
  if (live.isOld && (name !== "spreads" || !live.status)) {
    Object.assign(live, { isOld: false, lost: null });
    askAgain();
  }
  if (name === "status") live.problem = null;
  live[name] = JSON.parse(field("data"));
  changed();
}
