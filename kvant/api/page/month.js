// The settled month: pay by day and by instrument, what was lost, and the misses that are left.
import { address, to } from "./address.js";
import { calendar, monthCard } from "./calendar.js";
import { askOfMonth, dotted, instrumentName, ofGroup, ofInstrument, programme, quantumName, rankName, standing, until } from "./desk.js";
import { h } from "./dom.js";
import { isZero, kopecks, money, number, roubles, shortDate, sum } from "./format.js";
import { awaited, line, link, quiet, table } from "./parts.js";
import { _ } from "./words.js";

export const monthLoss = (shortfall) => sum([shortfall.below_full, shortfall.missed, shortfall.voided]);

export function missMeter(count) {
  const tone = count.voided || count.left < 1 ? "bad" : count.left <= count.allowed / 3 ? "warn" : "";
  const pips = Array.from({ length: count.allowed }, (none, n) => h(n < count.used ? "i.used" : "i"));
  const words = count.voided ? (programme().rated ? _("not fulfilled") : _("voided")) : _("{used} of {allowed}", count);
  return h(`span.meter.${tone}`, h("span.pips", { "aria-hidden": "true" }, pips), words);
}

const nextMiss = () => [_("One more miss costs"), (row) => money((row.count ?? row).next_miss_cost), "number"];

function instrumentTable(own, counts) {
  const spent = (count) => count.used / (count.allowed || 1);
  const worstOf = (row) => counts.filter((one) => one.instrument === row.instrument).sort((a, b) => b.voided - a.voided || spent(b) - spent(a))[0];
  const rows = own.instruments.map((row) => ({ ...row, count: worstOf(row) ?? {}, lost: monthLoss(row.shortfall) }));
  rows.sort((a, b) => Number(kopecks(b.lost) - kopecks(a.lost)));
  const name = ({ instrument }) => h("a.name", { href: to({ instrument, month: address().month }) }, instrumentName(instrument));
  const misses = ({ count }) => count.quantum && h("span", { title: dotted(quantumName(count), rankName(count)) }, missMeter(count));
  return table([
    [_("Instrument"), name, "title"],
    [_("Misses, worst quantum"), misses, "wide"],
    until() && nextMiss(),
    [_("Lost"), (row) => money(row.lost), "number"],
    [_("Pay"), (row) => h("b", money(row.total)), "number.lead"],
  ], rows, (row) => ({ "data-key": row.instrument }));
}

function missTable(counts) {
  const dates = (count) => count.dates.map((date) => [link(to({ instrument: count.instrument, day: date }), shortDate(date)), " "]);
  return table([
    [_("Quantum"), (count) => h("b", dotted(quantumName(count), rankName(count))), "title"],
    [_("Misses"), missMeter, "wide"],
    until() && nextMiss(),
    [_("Missed on"), dates, "text.dates"],
  ], counts.toSorted((a, b) => a.quantum - b.quantum || a.rank - b.rank));
}

// From the best that the month could pay, down to what it does.
function account({ shortfall, total, rebate, fixed }, group) {
  const doubted = group.total_low !== group.total_high && [" ", h("span.tag.warn", _("in doubt"))];
  const less = (amount, tone = "") => (isZero(amount) ? quiet("–") : h(`span.${tone}`, money(roubles(-kopecks(amount)))));
  return h("dl.account",
    line(_("With perfect quoting"), money(shortfall.best)),
    line(_("Not yet due"), less(shortfall.not_yet_due)),
    line(_("Lost below full pay"), less(shortfall.below_full, "bad")),
    line(_("Lost to misses"), less(shortfall.missed, "bad")),
    line(_("Lost to voiding"), less(shortfall.voided, "bad")),
    line([h("b", _("Pay")), doubted], h("b", money(total))),
    fixed !== undefined && [line(_("of which rebate"), money(rebate)), line(_("of which fixed pay"), money(fixed))]);
}

function statement(doc) {
  const own = doc.groups.find(ofGroup);
  const subject = address().instrument ? own?.instruments.find(ofInstrument) : own;
  if (!subject) return h("p", quiet(_("Nothing is settled here in this month.")));
  const counts = ((until() && standing()) || own).misses.filter(ofInstrument);
  const dayOf = (date) => {
    const windows = own.windows.filter((one) => one.trading_day === date && ofInstrument(one));
    const pay = subject === own ? own.days.find((one) => one.trading_day === date)?.pay : sum(windows.map((one) => one.pay));
    return { windows, value: number(pay) };
  };
  const other = subject === own && own.other_reading;
  return h("div.split",
    h("div", calendar(dayOf, _("Each trading day’s pay in roubles.")), subject === own && account(own, own)),
    h("div", subject === own ? instrumentTable(own, counts) : [account(subject, own), missTable(counts)],
      other && h("p.hint", _("Under the other reading of fixed pay ({reading}), the month pays {total}.",
        { reading: other.meaning, total: money(other.total) }))));
}

export const settledMonth = () => monthCard(awaited(askOfMonth(), statement));
