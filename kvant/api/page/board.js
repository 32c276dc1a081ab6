// What to quote: an option board for each expiry, or a table of futures or repo.
import { address } from "./address.js";
import { ages } from "./ages.js";
import { dotted, isShown, nextRows, now, ofGroup, quantumName, rankName, toWindow, whose } from "./desk.js";
import { h } from "./dom.js";
import { fullDate, longDate, number, placesOf, price, time } from "./format.js";
import { card, grouped, quiet, slack, table } from "./parts.js";
import { live } from "./stream.js";
import { _, causes } from "./words.js";

const MOST_PROBLEMS = 4;
const SETTLING_MS = 5000;
const isFailing = (row) => row.quoted_now === false || Boolean(row.problem);
const hasSafeLimit = (row) => Boolean(row.safe_spread) && row.safe_spread !== row.max_spread;
const isOverSafeLimit = (row) => hasSafeLimit(row) && Number(row.spread) > Number(row.safe_spread);

export function ladderRows() {
  const running = (live.status?.rows ?? []).filter((row) => isShown(row) && ofGroup(row));
  return running.length ? running : nextRows();
}

function state(row) {
  if (row.cause) return h("b.bad", { title: dotted(row.reason, row.fix) }, causes()[row.cause]);
  return h("span.good", { role: "img", "aria-label": _("quoted"), title: _("quoted") }, "✓");
}

// The columns of a slot, from the strike outwards. On a narrow board the minor ones go on a second line.
function slotColumns(rows) {
  const aligned = (...names) => {
    const places = Math.max(...rows.flatMap((row) => names.map((name) => placesOf(row[name]))));
    return (value) => price(value, places);
  };
  const [quote, spread] = [aligned("bid", "ask"), aligned("max_spread", "safe_spread")];
  const explained = (row) => toWindow(row, { symbol: row.symbol, time: row.start.slice(11, -6) });
  const safe = (row) => hasSafeLimit(row) && spread(row.safe_spread);
  const own = (row) => h(row.cause === "too_wide" ? "b.bad" : isOverSafeLimit(row) ? "b.warn" : "span", quote(row.spread));
  const limit = (row) => h("a.limit", { href: explained(row), title: dotted(row.symbol, row.problem) }, spread(row.max_spread));
  const isRunning = "quoted_now" in rows[0];
  return {
    bid: isRunning && [_("Bid"), (row) => quote(row.bid), "number"],
    ask: isRunning && [_("Ask"), (row) => quote(row.ask), "number"],
    own: isRunning && [_("Spread"), own, "number.own"],
    limit: [_("Limit"), limit, "number"],
    safe: rows.some(hasSafeLimit) && [_("Safe limit"), safe, isRunning ? "number.safe.minor" : "number.safe"],
    size: [_("Size"), (row) => number(row.min_size), isRunning ? "number.minor" : "number"],
    slack: isRunning && [_("Slack"), (row) => slack(row.slack), "number.minor"],
    state: isRunning && [_("Now"), state, "state.minor"],
  };
}

function optionBoard(rows) {
  const [first, { bid, ask, own, limit, safe, size, slack: spare, state }] = [rows[0], slotColumns(rows)];
  const calls = [state, spare, size, safe, limit, own, bid, ask].filter(Boolean);
  const puts = [bid, ask, own, limit, safe, size, spare, state].filter(Boolean);
  const side = (columns, row) => columns.map(([, cell, kind]) => h(`td.${kind}`, { class: row && isFailing(row) && "failing" }, row && cell(row)));
  const heads = (columns) => columns.map(([name, , kind]) => h(`th.${kind}`, { scope: "col" }, name));
  const places = Math.max(...rows.map((row) => placesOf(row.strike)));
  const iv = state ? "iv.minor" : "iv";
  const line = (pair) => h("tr", { "data-key": pair[0].offset, class: pair[0].offset === "0" && "central" },
    side(calls, pair.find((row) => row.kind === "call")),
    h("th.strike", { scope: "row" }, price(pair[0].strike, places)), h(`td.${iv}`, number(pair[0].iv, 1, { style: "percent" })),
    side(puts, pair.find((row) => row.kind === "put")));
  const holds = first.central_from && first.central_to
    && _("while the future is from {low} to {high}", { low: price(first.central_from), high: price(first.central_to) });
  return h("div", { "data-key": first.rank },
    h("h3", rankName(first, fullDate),
      h("span.fact", quiet(_("Future")), " ", price(first.price)),
      h("span.fact", quiet(_("Central strike")), " ", price(first.central_strike), " ", quiet(holds)),
      h("span.ages", quiet(ages(rows)))),
    h(state ? "table.board" : "table.board.ahead", { class: safe && "with-safe" },
      h("thead",
        h("tr.sides", h("th", { colspan: calls.length }, _("Calls")), h("td", { colspan: 2 }), h("th", { colspan: puts.length }, _("Puts"))),
        h("tr", heads(calls), h("th.strike", _("Strike")), h(`th.${iv}`, "IV"), heads(puts))),
      h("tbody", grouped(rows.toSorted((a, b) => a.offset - b.offset), (row) => row.offset).map(line))));
}

function contractTable(rows) {
  const { bid, ask, own, limit, safe, size, slack: spare, state } = slotColumns(rows);
  const columns = [
    [_("Contract"), (row) => [h("b", row.symbol ?? _("any symbol")), " ", row.expiry && quiet(rankName(row, fullDate))], "title"],
    rows.some((row) => row.price) && [_("Price"), (row) => price(row.price), "number"],
    bid, ask, own, limit, safe, size, spare, state,
  ];
  const attributes = (row) => ({ "data-key": `${row.rank} ${row.symbol}`, class: isFailing(row) && "failing" });
  return [h("p.ages", quiet(ages(rows))), table(columns, rows, attributes)];
}

export function board() {
  const rows = ladderRows().toSorted((a, b) => a.rank - b.rank);
  if (!rows.length) return null;
  const [first] = rows;
  const when = first.start > now() && _("from {time} on {date}", { time: time(first.start), date: longDate(first.start) });
  return card("board", [_("What to quote"), " ", quiet(dotted(whose(first.group), quantumName(first), when))],
    first.offset ? h(first.group ? "div" : "div.columns", grouped(rows, (row) => row.rank).map(optionBoard)) : contractTable(rows),
    [...new Set(rows.map((row) => row.problem))].slice(0, MOST_PROBLEMS).map((problem) => problem && h("p.hint.bad", problem)),
    h("p.hint", first.group && _("The bid and the ask are the desk’s own, at the size that is due."), " ",
      rows.some(hasSafeLimit) && _("The safe limit holds under the strictest reading of the text, and a spread above it is amber."), " ",
      _("Open a limit to see how it is worked out.")));
}

// On opening an instrument, scrolls just far enough to show its central strike with two strikes beyond it.
// What loads later may push it down, so this goes on until the user takes over.
let [opened, isLeftAlone] = [null, false];
for (const name of ["wheel", "touchstart", "keydown", "pointerdown"]) addEventListener(name, () => { isLeftAlone = true; }, { passive: true });

export function showCentralStrike() {
  const row = document.querySelector(".board .central");
  const view = row && location.search;
  if (view !== opened?.view) [opened, isLeftAlone] = [{ view, at: Date.now() }, false];
  if (row && address().instrument && !isLeftAlone && Date.now() - opened.at < SETTLING_MS) row.scrollIntoView({ block: "nearest" });
}
