// What is wrong at this moment, and what it costs.
import { address, here, to } from "./address.js";
import {
  askOfMonth, dotted, group, instrumentName, isShown, nextRows, now, ofGroup, ofInstrument, programme, quantumName, rankName,
  shownVerdict, slotName, standing, statuses, toWindow, until, whose, windowKey, within,
} from "./desk.js";
import { h } from "./dom.js";
import { clock, hours, isZero, longDate, money, shortDate, sum, time } from "./format.js";
import { monthLoss } from "./month.js";
import { card, causeLink, figure, figures, heading, link, loss, quiet, slack, table } from "./parts.js";
import { ratingFigures } from "./rating.js";
import { live } from "./stream.js";
import { laneOf, legend } from "./timeline.js";
import { doubtMark } from "./warnings.js";
import { _, ngettext } from "./words.js";

const MOST_NAMED_SLOTS = 3;

const running = () => statuses().flatMap((status) => status.windows.filter(isShown).map((window) => ({ ...window, status })));

export function silences() {
  const messages = statuses().flatMap((status) => status.sources.map((source) => source.message)).filter(Boolean);
  return [...new Set(messages)].map((message) => h("b.warn.silence", message));
}

export function headline() {
  const [verdict, status] = [shownVerdict(), live.status];
  if (!verdict?.slots) return idleHeadline();
  const lastEvent = status.last_event
    && _("The log’s last event: {date}, {time}", { date: shortDate(status.last_event), time: clock(status.last_event) });
  return heading(verdict.message, [dotted(`${longDate(status.at)}, ${clock(status.at)}`, lastEvent), silences()], verdict.tone);
}

function idleHeadline() {
  const [next] = nextRows();
  if (next && next.start <= now()) return heading(_("A quantum is running"), _("There are no figures from an order log."), "warn");
  const last = live.status?.last_due;
  return heading(_("No quantum is running"), [
    next && _("The next one starts at {time} on {date}.", { time: time(next.start), date: longDate(next.start) }), " ",
    last && link(here({ at: last.slice(0, 19) }), _("See the end of the last one")),
  ]);
}

// The service prices each window with the others as they stand, so a sum of several is near, not exact.
const nearSum = (amounts) => (amounts.filter((amount) => !isZero(amount)).length > 1 ? "≈\u00a0" : "") + money(sum(amounts));
const stake = (name, about, amounts, tone) => figure(name, nearSum(amounts), about, amounts.every(isZero) ? "" : tone);
export const stakeOf = (amounts, tone) => (amounts.every(isZero) ? quiet("–") : h(`b.${tone}`, nearSum(amounts)));

export function keyFigures() {
  if (!standing()) return null;
  if (programme().rated) return figures(ratingFigures());
  const [windows, statement] = [running(), askOfMonth().doc];
  const own = statement?.month === live.status.month && statement.groups.find(ofGroup);
  const scope = dotted(whose(group()), address().instrument && _("all instruments"));
  const shortfall = own && (address().instrument ? own.instruments.find(ofInstrument) : own)?.shortfall;
  return figures(
    windows.length > 0 ? [
      stake(_("At risk"), _("if the failing slots stay so"), windows.map((one) => one.at_risk), "warn"),
      stake(_("Already lost"), _("in the quanta that are running"), windows.map((one) => one.lost), "bad"),
    ] : until() && figure(_("Lost this month"), money(shortfall && monthLoss(shortfall)), _("to misses and time out of quote")),
    figure(_("Pay so far"), money(standing().pay_so_far), dotted(_("this month"), scope)),
    figure(_("Best within reach"), money(standing().best_within_reach), dotted(_("before fees yet to come"), scope)),
  );
}

function failingSlots(window) {
  const rows = live.status.rows.filter((row) => !row.quoted_now && windowKey(row) === windowKey(window));
  rows.sort((a, b) => a.slack - b.slack);
  if (!rows.length) return h("span.good", _("all quoted"));
  const toGap = (row) => toWindow(window, { symbol: row.symbol, gap: now().slice(11, 19) });
  const more = rows.length - MOST_NAMED_SLOTS;
  return [
    rows.slice(0, MOST_NAMED_SLOTS).map((row) => causeLink(toGap(row), slotName(row), row)),
    more > 0 && link(toWindow(window), ngettext("and {n} more slot", "and {n} more slots", more)),
  ];
}

function windowName(window) {
  const name = dotted(whose(window.group), instrumentName(window.instrument));
  const about = dotted(window.symbol, quantumName(window), rankName(window));
  return [
    h("a.name", { href: to({ group: whose(window.group), instrument: window.instrument }) }, name), " ",
    window.consequence && h("span.tag.bad", window.consequence), doubtMark(window),
    h("a.under", { href: toWindow(window), title: hours(window) }, about),
  ];
}

function lane(window) {
  const isSame = (one) => windowKey({ ...one, symbol: window.symbol && one.slots[0].label }) === windowKey(window);
  const own = live.status.timeline?.find(isSame);
  return own && laneOf(own);
}

// Above a board there is no room for the legend, and the timeline below has it.
export function runningWindows({ hasLegend = true } = {}) {
  const windows = running().sort((a, b) => a.urgency - b.urgency);
  const isPaid = windows.some((one) => one.best_i !== null);
  const own = (cell) => (window) => within(window.status, () => cell(window));
  const columns = [
    [_("Instrument"), own(windowName), "title"],
    [_("Failing now"), own(failingSlots), "text"],
    [_("Today"), own(lane), "chart"],
    isPaid && [_("Slack to full pay"), (one) => (one.best_i === null ? quiet("–") : slack(one.slack_to_full)), "number"],
    [_("Slack to a miss"), (one) => slack(one.slack), "number"],
    isPaid && [_("At risk"), (one) => loss(one.at_risk, "warn"), "number"],
    isPaid && [_("Lost"), (one) => loss(one.lost), "number"],
  ];
  const attributes = (one) => ({ "data-key": `${one.status.programme} ${windowKey(one)}`, class: one.failing > 0 && "failing" });
  return windows.length > 0 && card("now", [_("Running windows"), " ", quiet(_("worst first"))], table(columns, windows, attributes), hasLegend && legend());
}

// Without a log there is no month, so this is the way to each instrument's ladder.
export function instrumentList() {
  const instruments = [...new Set(nextRows().map((row) => row.instrument))];
  return card("instruments", _("What to quote"),
    h("p.actions", instruments.map((k) => h("a.button", { href: to({ instrument: k }) }, instrumentName(k)))));
}
