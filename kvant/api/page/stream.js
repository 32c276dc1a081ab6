// Following the service's stream. It is read with fetch, since an EventSource cannot send the token.
import { askAgain, changed, request } from "./service.js";
import { language } from "./words.js";

const RETRY_MS = [500, 1000, 2000, 5000];
// The service sends a comment when it has nothing to say, so a long silence is a dead connection.
const SILENCE_MS = 25_000;

// A browser allows a site only six connections. So once this many other tabs have opened a stream since its own,
// a hidden tab closes it after each status, and opens it again after a pause.
const [MOST_LATER_TABS, PAUSE_MS] = [3, 10_000];

// `lost` says why the stream is down, and `heard` is when it last spoke. `isOld` holds until it has caught up.
export const live = { desk: null, status: null, spreads: null, problem: null, lost: null, heard: null, isOld: null };
let following = {};

const [tabs, thisTab, laterTabs] = [new BroadcastChannel("streams"), Math.random(), new Set()];
const isCrowded = () => document.hidden && laterTabs.size >= MOST_LATER_TABS;
tabs.onmessage = ({ data }) => changed(laterTabs.add(data));

export function follow(path, values) {
  const subject = JSON.stringify([path, values]);
  const manner = JSON.stringify([language, sessionStorage.getItem("token"), isCrowded()]);
  if (subject === following.subject && manner === following.manner) return;
  if (subject !== following.subject) Object.keys(live).forEach((name) => { live[name] = null; });
  following.stop?.abort();
  following = { subject, manner, stop: new AbortController() };
  if (!isCrowded()) {
    laterTabs.clear();
    tabs.postMessage(thisTab);
  }
  keepListening(path, { ...values, changes: true }, following.stop.signal);
}

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

async function keepListening(path, values, stop) {
  for (let failures = 0; !stop.aborted; failures += 1) {
    const failure = await listen(path, values, stop).catch((error) => error);
    if (stop.aborted) return;
    if (failure === "paused") {
      await pause(PAUSE_MS);
      continue;
    }
    if (!live.lost) failures = 0;
    Object.assign(live, { isOld: true, lost: { detail: failure?.status && failure.message } });
    changed();
    await pause(RETRY_MS[failures] ?? RETRY_MS.at(-1));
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
    const names = events.map(take);
    if (!live.isOld) live.heard = Date.now();
    // With no log there is no status, and a comment comes in its place.
    if (isCrowded() && names.some((name) => name !== "spreads")) return reader.cancel().then(() => "paused");
  }
}

// An object patches each field or index that it names. A list holds a whole new value, and anything else is one.
function patched(old, patch) {
  if (Array.isArray(patch)) return patch[0];
  if (patch?.constructor !== Object) return patch;
  const copy = Array.isArray(old) ? [...old] : { ...old };
  for (const [key, inner] of Object.entries(patch)) copy[key] = patched(old[key], inner);
  return copy;
}

// Takes in an event, and returns the name of its document.
function take(event) {
  const field = (name) => event.split("\n").find((line) => line.startsWith(`${name}:`))?.slice(name.length + 1).trim();
  const [name, isPatch] = field("event")?.split("-") ?? [];
  if (!["spreads", "status", "desk", "problem"].includes(name)) return null;
  // The ladder comes back first, and the old status must not pass for a live one meanwhile.
  if (live.isOld && (name !== "spreads" || !live.status)) {
    Object.assign(live, { isOld: false, lost: null });
    askAgain();
  }
  if (["status", "desk"].includes(name)) live.problem = null;
  const data = JSON.parse(field("data"));
  live[name] = isPatch ? patched(live[name], data) : data;
  changed();
  return name;
}
