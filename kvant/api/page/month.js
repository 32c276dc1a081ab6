// The settled month: pay by day and by instrument, what was lost, and the misses that are left.
import { address, to } from "./address.js";
import { calendar, monthCard } from "./calendar.js";
import { askOfMonth, dotted, instrumentName, ofGroup, ofInstrument, programme, quantumName, rankName, standing, until } from "./desk.js";
import { h } from "./dom.js";
import { kopecks, money, number, shortDate, sum } from "./format.js";
import { awaited, line, link, loss, quiet, table } from "./parts.js";
import { _ } from "./words.js";

const losses = (shortfall) => [shortfall.below_full, shortfall.missed, shortfall.voided];

export const monthLoss = (shortfall) => sum(losses(shortfall));

export function missMeter(count) {
  const tone = count.voided || count.left < 1 ? "bad" : count.left <= count.allowed / 3 ? "warn" : "";
  const pips = Array.from({ length: count.allowed }, (none, n) => h(n < count.used ? "i.used" : "i"));
  const words = count.voided ? (programme().rated ? _("not fulfilled") : _("voided")) : _("{used} of {allowed}", count);
  return h(`span.meter.${tone}`, h("span.pips", { "aria-hidden": "true" }, pips), words);
}

const nextMiss = () => [_("One more miss costs"), (row) => money((row.count ?? row).next_miss_cost), "number"];

function instrumentTable(own, counts) {
  const worstOf = (row) => counts.filter((one) => one.instrument === row.instrument).sort((a, b) => b.voided - a.voided || a.left - b.left)[0];
  const rows = own.instruments.map((row) => ({ ...row, count: worstOf(row) ?? {}, lost: losses(row.shortfall).reduce((total, one) => total + kopecks(one), 0n) }));
  rows.sort((a, b) => Number(b.lost - a.lost) || a.count.left - b.count.left);
  return table([
    [_("Instrument"), (row) => h("a.name", { href: to({ instrument: row.instrument, month: address().month }) }, instrumentName(row.instrument)), "title"],
    [_("Misses, worst quantum"), (row) => row.count.quantum && h("span", { title: dotted(quantumName(row.count), rankName(row.count)) }, missMeter(row.count)), "wide"],
    until() && nextMiss(),
    [_("Lost"), (row) => money(monthLoss(row.shortfall)), "number"],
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
function account({ shortfall, total, rebate, fixed }) {
  return h("dl.account",
    line(_("With perfect quoting"), money(shortfall.best)),
    line(_("Not yet due"), money(shortfall.not_yet_due)),
    line(_("Lost below full pay"), loss(shortfall.below_full)),
    line(_("Lost to misses"), loss(shortfall.missed)),
    line(_("Lost to voiding"), loss(shortfall.voided)),
    line(h("b", _("Pay")), h("b", money(total))),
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
    h("div", calendar(dayOf, _("Each day’s pay in roubles.")), account(subject)),
    h("div", subject === own ? instrumentTable(own, counts) : missTable(counts),
      other && h("p.hint", _("Under the other reading of fixed pay ({reading}), the month pays {total}.", { reading: other.fixed_pay, total: money(other.total) }))));
}

export const settledMonth = () => monthCard(awaited(askOfMonth(), statement));
