// One window explained: its gaps, the chain of figures that scores it, and a chosen gap or limit.
import { address, here, to } from "./address.js";
import { dotted, group, instrumentName, now, ofGroup, programme, quantumName, rankName, route, slotName, whose } from "./desk.js";
import { h } from "./dom.js";
import { clock, duration, hours, longDate, moscow, number, percent, placesOf } from "./format.js";
import { awaited, card, causeLink, heading, line, link, quiet, table } from "./parts.js";
import { ask } from "./service.js";
import { lane, lanes, legend, mark } from "./timeline.js";
import { doubtMark, doubts, notes } from "./warnings.js";
import { _, causes, ngettext } from "./words.js";

const MOST_GAPS = 200;
const timeOf = (moment) => moment.slice(11, -6);
const isOver = (span) => Date.parse(span.end) <= Date.now();
const logLine = (gap) => (gap.file ? _("{file}, line {line}", gap) : "–");

function steps(rows) {
  const value = (text) => (/^-?\d+(\.\d+)?$/.test(text) ? number(text, placesOf(text)) : text ?? "–");
  return h("dl.steps", rows.map((step) => h("div",
    h("dt", causes()[step.name] ?? step.name), h("dd.number", h("b", value(step.value))),
    h("dd.how", step.how, " ", step.clause && quiet(`(${step.clause})`)))));
}

// A link names a time, which need not be the gap's first moment.
function chosenGap(window) {
  const { gap, slot, symbol } = address();
  const isOfSlot = (one) => (slot ? one.slot === window.slots[slot]?.slot : one.symbol === (symbol ?? null));
  const own = gap ? window.gaps.filter(isOfSlot) : [];
  return own.find((one) => timeOf(one.end) > gap) ?? own.find((one) => timeOf(one.end).startsWith(gap));
}

function gapCard(gap) {
  const { instrument } = address();
  const ticks = gap.cause === "too_wide" ? 1 : 0;
  const whatIf = to({ instrument, month: gap.start.slice(0, 7), tighter: ticks, larger: 1 - ticks });
  return card("gap", [h(`i.${gap.cause}`), dotted(gap.slot, gap.reason)],
    h("dl.account",
      line(_("Contract"), gap.symbol ?? "–"),
      line(_("Time"), `${clock(gap.start)}–${clock(gap.end)}`),
      line(_("Length"), duration(gap.seconds)),
      line(_("The log’s line that began it"), logLine(gap))),
    h("p.actions",
      h("a.button", { href: to({ instrument, at: gap.start.slice(0, -6) }) }, _("See the desk at that moment")),
      ["too_wide", "short_size"].includes(gap.cause) && h("a.button", { href: whatIf }, _("What if the quotes were tighter or larger?"))));
}

function limitCard(limits, gap) {
  const [symbol, time] = gap ? [gap.symbol, timeOf(gap.start)] : [address().symbol, address().time ?? address().gap ?? ""];
  const limit = limits.find((one) => one.symbol === symbol && timeOf(one.end) > time);
  return limit && card("limit", [_("The limit of {slot}", { slot: slotName(limit) }), " ", quiet(hours(limit))], steps(limit.steps));
}

function gapsCard(window, span, chosen) {
  const [start, length] = [Date.parse(span.start), Date.parse(span.end) - Date.parse(span.start)];
  const share = (moment) => Math.min(1, Math.max(0, (Date.parse(moment) - start) / length));
  const elapsed = Math.max(share(moscow(Date.now())), ...window.gaps.map((gap) => share(gap.end)));
  const href = (gap) => here({ slot: window.slots.findIndex((one) => one.slot === gap.slot), gap: timeOf(gap.start), time: null });
  const gapMark = (gap) => mark(gap.cause, share(gap.start), share(gap.end) - share(gap.start), {
    href: href(gap), title: dotted(hours(gap), gap.reason), class: gap === chosen && "chosen",
  });
  const slotLane = (slot) => [
    h("span.label", slot.slot, isOver(span) && slot.due > 0 && quiet(percent(slot.quoted / slot.due))),
    lane(elapsed, window.gaps.filter((gap) => gap.slot === slot.slot).map(gapMark)),
  ];
  const listed = window.gap_count > window.gaps.length && _("only the longest {count} are shown", { count: window.gaps.length });
  return card("gaps", [ngettext("{n} gap", "{n} gaps", window.gap_count), " ", quiet(listed), doubtMark(window)],
    lanes(span, window.slots.map(slotLane)), legend(),
    table([
      [_("Slot"), (gap) => causeLink(href(gap), gap.slot, gap), "title"],
      [_("Began"), (gap) => clock(gap.start), "number"],
      [_("Length"), (gap) => duration(gap.seconds), "number"],
      [_("Log"), (gap) => quiet(logLine(gap)), "wide"],
    ], window.gaps.toSorted((a, b) => b.seconds - a.seconds), (gap) => ({ class: gap === chosen && "chosen" })));
}

function explanation({ limits, windows }) {
  if (!limits.length) return h("p", quiet(_("Nothing is due.")));
  const span = { start: limits.map((one) => one.start).sort()[0], end: limits.map((one) => one.end).sort().at(-1) };
  const window = windows.find(ofGroup);
  const gap = window && chosenGap(window);
  const own = [gap && gapCard(gap), window && gapsCard(window, span, gap)].filter(Boolean);
  const title = [_("How the window is scored"), !isOver(span) && h("span.tag.warn", _("not ended yet"))];
  return h("div.columns",
    own.length > 0 && h("div.stack", own),
    h("div.stack", limitCard(limits, gap), window && card("score", title, steps(window.steps))));
}

export function windowView() {
  const { instrument, date, quantum, rank, symbol } = address();
  // In repo a window is of one symbol, while an option's symbol only chooses a slot of it.
  const values = { show: instrument, date, quantum, rank, gaps: MOST_GAPS, symbol: programme().rated && symbol };
  // Today's window is explained anew each minute, and when another gap is asked for.
  const answer = ask(route("explain"), values, { version: now().startsWith(date) ? now().slice(0, 16) + address().gap : "" });
  const about = [link(to({ instrument, day: date }), longDate(date)), whose(group()) && ` · ${group()}`];
  return [
    heading(dotted(instrumentName(instrument), values.symbol, quantum && quantumName({ quantum }), rankName({ rank, expiry: rank && answer.doc?.limits[0]?.expiry })), about),
    doubts(answer), awaited(answer, explanation), notes(answer),
  ];
}
