// One trading day: each of its windows, worst first.
import { address } from "./address.js";
import { askOfMonth, dotted, group, instrumentName, now, ofGroup, ofInstrument, programme, quantumName, rankName, toWindow, whose } from "./desk.js";
import { h } from "./dom.js";
import { duration, longDate, money, number, percent, shortDate } from "./format.js";
import { runningWindows } from "./now.js";
import { awaited, card, heading, quiet, table, verdict } from "./parts.js";
import { makers } from "./rating.js";
import { lane, legend, mark } from "./timeline.js";
import { doubtMark, doubts, notes } from "./warnings.js";
import { _, causes } from "./words.js";

function causeBar(window) {
  let from = 1;
  return lane(1, Object.entries(window.unquoted).map(([cause, seconds]) => {
    from -= seconds / window.topt;
    return mark(cause, from, seconds / window.topt, { title: dotted(causes()[cause], duration(seconds)) });
  }));
}

function settledDay(doc) {
  const { day } = address();
  const windows = doc.groups.find(ofGroup)?.windows.filter((one) => [one.trading_day, one.date].includes(day) && ofInstrument(one)) ?? [];
  windows.sort((a, b) => a.met - b.met || a.tmm / a.topt - b.tmm / b.topt);
  const about = (one) => dotted(one.date !== day && shortDate(one.date), quantumName(one), rankName(one));
  const name = (one) => [h("a.name", { href: toWindow(one) }, instrumentName(one.instrument)), " ", quiet(about(one)), " ", doubtMark(one)];
  return windows.length > 0 && [table([
    [_("Window"), name, "title"],
    [_("Result"), verdict, "wide"],
    [_("Time by cause"), causeBar, "chart"],
    [_("Quoted"), (one) => percent(one.tmm / one.topt), "number"],
    [_("Weakest slot"), (one) => percent(one.tmst / one.ts), "number"],
    ["I", (one) => number(one.i, 3, { roundingMode: "trunc" }), "number"],
    [_("Active fees"), (one) => money(one.fee_active), "number"],
    [_("Pay"), (one) => h("b", money(one.pay)), "number.lead"],
  ], windows, (one) => ({ class: !one.met && "failing" })), legend()];
}

function ratedDay(doc) {
  const days = makers(doc).flatMap((maker) => maker.days.filter((one) => one.date === address().day)
    .map((one) => ({ ...one, group: maker.account, symbol: maker.symbol })));
  const href = (one) => toWindow({ ...one, instrument: programme().instruments[0] });
  const ratio = (name, key) => [name, (one) => number(one[key], 4), "number"];
  return table([
    [_("Maker"), (one) => [h("a.name", { href: href(one) }, one.group), " ", quiet(one.symbol), " ", doubtMark(one)], "title"],
    [_("Result"), verdict],
    [_("Quoted"), (one) => duration(one.quoted), "number"],
    [_("Passive volume"), (one) => number(one.passive_volume), "number"],
    ratio("Kv", "kv"), ratio("Kt", "kt"), ratio("Ks", "ks"), ratio(_("Rating"), "rating"),
  ], days, (one) => ({ class: !one.met && "failing" }));
}

export function dayView() {
  const [{ day }, show] = [address(), programme().rated ? ratedDay : settledDay];
  const pay = askOfMonth().doc?.groups?.find(ofGroup)?.days.find((one) => one.trading_day === day)?.pay;
  const about = pay && dotted(whose(group()), _("All instruments together added {pay} to the month’s pay.", { pay: money(pay) }));
  return [
    heading(h("span.capital", longDate(day)), about),
    doubts(),
    now().startsWith(day) && runningWindows(),
    card("day", _("Windows that have ended"), awaited(askOfMonth(), (doc) => show(doc) || h("p", quiet(_("There are none on this day."))))),
    notes(),
  ];
}
