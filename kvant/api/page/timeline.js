// Time in quote, as lanes that are coloured by the cause of each gap.
import { dotted, isShown, quantumName, rankName, toWindow, whose } from "./desk.js";
import { h } from "./dom.js";
import { hours, moscow, percent, time } from "./format.js";
import { card, grouped, link, quiet } from "./parts.js";
import { live } from "./stream.js";
import { _, causes } from "./words.js";

const LEAST_HEIGHT = 0.2;
const MINUTES_A_TICK = [15, 30, 60, 120, 300];
const MOST_TICKS = 5;

// `from` and `width` are shares of the lane. The tables reach the same gaps from the keyboard.
export function mark(cause, from, width, { height = 1, ...attributes } = {}) {
  const style = `left: ${from * 100}%; width: ${width * 100}%; height: ${height * 100}%;`;
  return h(attributes.href ? `a.mark.${cause}` : `i.mark.${cause}`, { style, tabindex: attributes.href && -1, ...attributes });
}

export const lane = (elapsed, marks) => h("div.lane", { "aria-hidden": "true" }, mark("quoted", 0, elapsed), marks);

export const legend = () => h("p.legend", Object.entries(causes()).map(([code, name]) => h("span", h(`i.${code}`), name)));

// `rows` are pairs of a label and a lane.
export function lanes(span, rows) {
  const [start, end] = [Date.parse(span.start), Date.parse(span.end)];
  const step = MINUTES_A_TICK.map((minutes) => minutes * 60_000).find((length) => length * MOST_TICKS >= end - start);
  const ticks = Array.from({ length: Math.ceil((end - start) / step - 0.4) }, (none, n) => start + n * step);
  const tick = (moment) => h("span", { style: `left: ${((moment - start) / (end - start)) * 100}%;` }, time(moment));
  return h("div.lanes", h("span"), h("div.axis", ticks.map(tick)), rows);
}

// Several slots share a lane thus: a part has the colour of the worst, and the height of their mean.
export function laneOf(window, slots = [...window.slots.keys()]) {
  const [start, names] = [Date.parse(window.start), causes()];
  const marks = window.slots[0].causes.map((first, part) => {
    const shareOf = (n) => window.slots[n].unquoted[part];
    const slot = slots.reduce((worst, n) => (shareOf(n) > shareOf(worst) ? n : worst));
    if (!shareOf(slot)) return null;
    const [cause, moment] = [window.slots[slot].causes[part], start + ((Date.parse(window.end) - start) * part) / window.parts];
    return mark(cause, part / window.parts, 1 / window.parts, {
      height: LEAST_HEIGHT + ((1 - LEAST_HEIGHT) * slots.reduce((total, n) => total + shareOf(n), 0)) / slots.length,
      href: toWindow(window, { slot, gap: moscow(moment).slice(11, 19) }),
      title: dotted(time(moment), window.slots[slot].label, names[cause], percent(shareOf(slot))),
    });
  });
  return lane(marks.length / window.parts, marks);
}

export function timeline() {
  const windows = (live.status?.timeline ?? []).filter(isShown);
  windows.sort((a, b) => b.start.localeCompare(a.start) || a.rank - b.rank);
  // A ladder has a chart of its own, and the windows of one slot share that of their quantum.
  const isLadder = (window) => window.slots.length > 1;
  const charts = grouped(windows, (window) => (isLadder(window) ? window : window.quantum));
  const rows = (window) => window.slots.map((slot, n) =>
    [link(toWindow(window), dotted(!isLadder(window) && whose(window.group), slot.label)), laneOf(window, [n])]);
  const title = (window) => (isLadder(window) ? dotted(whose(window.group), quantumName(window), rankName(window)) : quantumName(window));
  const chart = (own) => h("div", h("h3", title(own[0]), quiet(hours(own[0]))), lanes(own[0], own.map(rows)));
  return windows.length > 0 && card("timeline", _("Time in quote"), h("div.columns", charts.map(chart)), legend());
}
