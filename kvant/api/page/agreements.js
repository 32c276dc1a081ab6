// The first screen of a desk that is in several programmes: how each stands, and all their running windows.
import { to } from "./address.js";
import { h } from "./dom.js";
import { clock, longDate, money, sum } from "./format.js";
import { runningWindows, silences, stakeOf } from "./now.js";
import { card, heading, quiet, table } from "./parts.js";
import { live } from "./stream.js";
import { _, ngettext } from "./words.js";

function state({ programme, status, problem }) {
  if (problem) return h("b.warn", problem);
  const doubts = status.warnings.filter((one) => one.level === "doubt");
  const attributes = { href: to({ programme }), title: doubts.map((one) => one.message).join("\n") };
  return [h(`b.${status.verdict.tone}`, status.verdict.message), " ",
    doubts.length > 0 && h("a.tag.warn", attributes, ngettext("{n} doubt", "{n} doubts", doubts.length))];
}

// A rated programme pays by place, and its groups may be other makers, so it has no sum here.
function payOf({ status }) {
  if (!status?.groups.length || status.groups.some((one) => one.symbol)) return quiet("–");
  return money(sum(status.groups.map((one) => one.pay_so_far)));
}

export function agreementsView() {
  const { at, verdict, programmes } = live.desk;
  const stake = (name, tone) => ({ status }) => stakeOf((status?.windows ?? []).map((one) => one[name]), tone);
  const columns = [
    [_("Programme"), ({ programme }) => h("a.name", { href: to({ programme }) }, programme), "title"],
    [_("Now"), state, "text"],
    [_("At risk"), stake("at_risk", "warn"), "number"],
    [_("Already lost"), stake("lost", "bad"), "number"],
    [_("Pay so far"), payOf, "number.wide"],
  ];
  const attributes = (one) => ({ "data-key": one.programme, class: one.status?.verdict.failing > 0 && "failing" });
  return [
    heading(verdict.message, [`${longDate(at)}, ${clock(at)}`, silences()], verdict.tone),
    card("agreements", _("Programmes"), table(columns, programmes, attributes)),
    runningWindows(),
  ];
}
