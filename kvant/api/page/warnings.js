// Doubts are in sight, with what they may cost. Notes are folded away.
import { askOfMonth, ofGroup } from "./desk.js";
import { h } from "./dom.js";
import { isZero, money } from "./format.js";
import { live } from "./stream.js";
import { _, ngettext } from "./words.js";

function ofLevel(level, answers) {
  const docs = [live.spreads, askOfMonth().doc, live.status, ...answers.map((answer) => answer.doc)];
  const all = docs.flatMap((doc) => doc?.warnings ?? []).filter((one) => one.level === level && one.code !== "nothing_due");
  return [...new Map(all.map((one) => [one.code, one])).values()];
}

function bounds() {
  const doc = askOfMonth().doc;
  const own = (doc?.groups ?? doc?.symbols.flatMap((one) => one.makers))?.find(ofGroup);
  if (!own || own.provisional) return null;
  const [low, high] = [money(own.total_low), money(own.total_high)];
  if (own.total_high === null && isZero(own.total_low)) return _("The cost cannot be worked out, so the month’s pay may be any sum.");
  if (own.total_high === null) return _("The month’s pay to date is at least {low}.", { low });
  return low === high ? _("No change to the month’s pay can be worked out from this.")
    : _("The month’s pay to date lies between {low} and {high}.", { low, high });
}

export function doubts(...answers) {
  const all = ofLevel("doubt", answers);
  return all.length > 0 && h("section", { id: "doubts" },
    h("p", h("b", ngettext("{n} doubt about the data.", "{n} doubts about the data.", all.length)), " ", bounds()),
    all.map((one) => h("details", { "data-key": one.code }, h("summary", one.message))));
}

export function notes(...answers) {
  const all = ofLevel("note", answers);
  return all.length > 0 && h("details", { id: "notes" },
    h("summary", ngettext("{n} note on what was assumed", "{n} notes on what was assumed", all.length)),
    h("ul", all.map((one) => h("li", one.message))));
}

export const doubtMark = (row) => row.doubts?.length > 0 && h("span.tag.warn", { title: row.doubts.join(", ") }, _("in doubt"));
