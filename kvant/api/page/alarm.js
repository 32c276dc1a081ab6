// Calling a person who is not looking: the tab's title, and if they have asked for it, a sound and a notification.
import { dotted, isShown, shownVerdict, statuses, windowKey } from "./desk.js";
import { h } from "./dom.js";
import { changed } from "./service.js";
import { live } from "./stream.js";
import { _ } from "./words.js";

// A robot that requotes is out for moments, and a connection may drop and come back.
const LASTING_MS = 10_000;
const TONE = { hertz: 880, seconds: 0.18, count: 3, volume: 0.2 };

const isOn = () => localStorage.getItem("alarm") === "on";
let [audio, told] = [null, new Set()];

function title() {
  if (live.lost) return _("Offline · Kvant");
  const verdict = !live.isOld && shownVerdict();
  return verdict?.failing ? `(${verdict.failing}) Kvant` : verdict?.tone === "warn" ? "(?) Kvant" : "Kvant";
}

// What is wrong and has lasted, in words, by a key that stays the same while it does.
function troubles() {
  if (live.lost) return new Map(Date.now() - live.heard >= LASTING_MS ? [["lost", _("The connection to the service is lost.")]] : []);
  const problems = live.desk?.programmes.filter((one) => one.problem).map((one) => [one.programme, dotted(one.programme, one.problem)]);
  return new Map([...statuses().flatMap(troublesOf), ...(problems ?? [])]);
}

function troublesOf(status) {
  const hasLasted = (row) => !row.quoted_now && isShown(row) && Date.parse(status.at) - Date.parse(row.state_since) >= LASTING_MS;
  const failing = status.rows.filter(hasLasted)
    .map((row) => [`${status.programme} ${windowKey(row)}`, dotted(status.names[row.instrument], row.symbol, row.reason)]);
  const silent = status.sources.filter((one) => one.silent).map((one) => [one.name, one.message]);
  return [...failing, ...silent];
}

function sound() {
  audio ??= new AudioContext();
  audio.resume();
  const volume = new GainNode(audio, { gain: TONE.volume });
  volume.connect(audio.destination);
  for (let n = 0; n < TONE.count; n += 1) {
    const [tone, start] = [new OscillatorNode(audio, { frequency: TONE.hertz }), audio.currentTime + 2 * n * TONE.seconds];
    tone.connect(volume);
    tone.start(start);
    tone.stop(start + TONE.seconds);
  }
}

function notify(lines) {
  if (window.Notification?.permission !== "granted") return;
  try {
    const heading = live.lost ? title() : shownVerdict()?.message ?? title();
    new Notification(heading, { body: lines.join("\n"), tag: "kvant", renotify: true }).onclick = () => focus();
  } catch (error) {
    if (!(error instanceof TypeError)) throw error; // A phone lets only a service worker notify.
  }
}

export function callAttention() {
  document.title = title();
  if (!(live.desk ?? live.status) || (live.isOld && !live.lost)) return;
  const now = troubles();
  const fresh = [...now].filter(([key]) => !told.has(key)).map(([, words]) => words);
  told = new Set([...now.keys(), ...(live.lost ? told : [])]);
  if (!fresh.length || !isOn()) return;
  sound();
  notify(fresh);
}

export function alarmSwitch() {
  const toggle = () => {
    localStorage.setItem("alarm", isOn() ? "off" : "on");
    if (isOn()) {
      sound(); // A browser allows sound only after a click, and this also tries the speakers.
      window.Notification?.requestPermission();
    }
    changed();
  };
  const attributes = { id: "alarm", "aria-pressed": String(isOn()), title: _("Sound and notify when a slot fails or a source goes silent") };
  // After a reload the browser keeps the page mute until it is clicked.
  const isMute = navigator.userActivation?.hasBeenActive === false;
  if (isOn() && isMute) return h("button.warn", { ...attributes, onclick: () => changed(sound()) }, _("Click for sound"));
  return h(isOn() ? "button.good" : "button", { ...attributes, onclick: toggle }, isOn() ? _("Alarm on") : _("Alarm off"));
}
