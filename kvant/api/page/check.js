// Checking pasted quotes against the ladder that is shown.
import { address, here } from "./address.js";
import { ladderRows } from "./board.js";
import { now, route, slotName } from "./desk.js";
import { h } from "./dom.js";
import { price } from "./format.js";
import { awaited, card, field, quiet, submitted, table } from "./parts.js";
import { ask, changed } from "./service.js";
import { _, ngettext } from "./words.js";

const HEADINGS = ["symbol", "side", "price", "quantity"];
let pasted = null;

const view = () => here({ lang: null });

function take({ quotes }) {
  const delimiter = ["\t", ";"].find((mark) => quotes.includes(mark)) ?? ",";
  const header = /symbol/i.test(quotes) ? "" : `${HEADINGS.join(delimiter)}\n`;
  const start = ladderRows()[0]?.start;
  const at = start > now() ? start : address().at;
  pasted = { view: view(), at, body: `${header}${quotes.trim()}\n`, version: Date.now() };
  changed();
}

function outcome({ rows }) {
  const failing = rows.filter((row) => !row.ok);
  const sentence = !rows.length ? _("Nothing is due.") : !failing.length ? _("These orders meet every slot.")
    : ngettext("{n} slot of {slots} is not met.", "{n} slots of {slots} are not met.", failing.length, { slots: rows.length });
  return [
    h(rows.length && !failing.length ? "p.verdict.good" : "p.verdict.bad", { role: "status" }, sentence),
    table([
      [_("Contract"), (row) => [h("b", slotName(row)), " ", row.offset && quiet(row.symbol)], "title"],
      [_("Limit"), (row) => price(row.max_spread), "number"],
      [_("Bid"), (row) => price(row.bid), "number"],
      [_("Ask"), (row) => price(row.ask), "number"],
      [_("Cause"), (row) => row.reason, "text"],
      [_("Smallest fix"), (row) => h("b", row.fix), "text"],
    ], failing),
  ];
}

export function check() {
  const { at, body, version } = pasted ?? {};
  const area = h("textarea", { name: "quotes", rows: 3, required: true, spellcheck: "false", placeholder: HEADINGS.join(",") });
  return card("check", _("Check quotes"),
    h("form", { onsubmit: submitted(take) },
      field(_("Paste symbol, side, price and quantity, one order a line"), area), h("button.main", _("Check"))),
    pasted?.view === view() && awaited(ask(route("check"), { show: address().instrument, at }, { body, version }), outcome));
}
