// The month's pay, had the quotes been tighter or larger.
import { address, go, here } from "./address.js";
import { askOfMonth, dotted, group, instrumentName, programme, shownMonth, standing, until, whose } from "./desk.js";
import { h } from "./dom.js";
import { isZero, kopecks, money, monthName, number } from "./format.js";
import { awaited, card, field, figure, figures, heading, quiet, submitted, table } from "./parts.js";
import { doubts, notes } from "./warnings.js";
import { _ } from "./words.js";

const signed = (amount) => money(amount, { signDisplay: "exceptZero" });
const tone = (amount) => (isZero(amount) ? "" : amount.startsWith("-") ? "bad" : "good");

function outcome(doc) {
  const rows = doc.rows.toSorted((a, b) => Number(kopecks(b.change) - kopecks(a.change)));
  const isChosen = (row) => String(row.instrument) === address().instrument;
  return [
    figures(figure(_("Change"), signed(doc.change), null, tone(doc.change)),
      figure(_("Pay as it was"), money(doc.total)), figure(_("Pay it would be"), money(doc.total_if))),
    card("changes", _("By instrument"), table([
      [_("Instrument"), (row) => h("b", dotted(whose(row.group), row.symbol ?? instrumentName(row.instrument))), "title"],
      [_("Misses"), (row) => h("span", number(row.misses), row.misses !== row.misses_if && h("b", ` → ${number(row.misses_if)}`)), "number"],
      [_("Pay as it was"), (row) => money(row.total), "number"],
      [_("Pay it would be"), (row) => money(row.total_if), "number"],
      [_("Change"), (row) => (isZero(row.change) ? quiet("–") : h(`b.${tone(row.change)}`, signed(row.change))), "number.lead"],
    ], rows, (row) => ({ class: isChosen(row) && "chosen" }))),
  ];
}

export function whatIfView() {
  const { tighter, larger } = address();
  const answer = askOfMonth("whatif", { tighter, larger, account: programme().rated && group() });
  const input = (name, value) => h("input", { name, type: "number", min: 0, required: true, value: value ?? 0 });
  return [
    heading(_("What if the quotes were tighter or larger?"), [h("span.capital", shownMonth() && monthName(shownMonth())), " · ",
      _("The trades stay as they were, though other quotes would have drawn others.")]),
    h("form.card.actions", { id: "whatif", onsubmit: submitted((values) => go(here(values))) },
      field(_("Ticks off every spread"), input("tighter", tighter)),
      field(_("Lots more on each side"), input("larger", larger)),
      h("button.main", _("Work it out"))),
    standing()?.provisional && until() && h("p.hint", _("Until the month is fulfilled its pay counts as nothing, so compare the misses.")),
    doubts(answer), awaited(answer, outcome), notes(answer),
  ];
}
