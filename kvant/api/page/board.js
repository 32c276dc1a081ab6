// What to quote: an option board for each expiry, or a table of futures or repo.
import { dotted, isShown, nextRows, now, ofGroup, quantumName, rankName, toWindow, whose } from "./desk.js";
import { h } from "./dom.js";
import { fullDate, longDate, number, placesOf, price, time } from "./format.js";
import { card, grouped, quiet, slack, table } from "./parts.js";
import { live } from "./stream.js";
import { _, causes } from "./words.js";

const MOST_PROBLEMS = 4;
const isFailing = (row) => row.quoted_now === false || Boolean(row.problem);

export function ladderRows() {
  const running = (live.status?.rows ?? []).filter((row) => isShown(row) && ofGroup(row));
  return running.length ? running : nextRows();
}

function state(row) {
  if (row.cause) return h("b.bad", { title: row.reason }, causes()[row.cause]);
  return h("span.good", { role: "img", "aria-label": _("quoted"), title: _("quoted") }, "✓");
}

// The columns of a slot, from the strike outwards. On a narrow board the minor ones go on a second line.
function slotColumns(rows) {
  const aligned = (...names) => {
    const places = Math.max(...rows.flatMap((row) => names.map((name) => placesOf(row[name]))));
    return (value) => price(value, places);
  };
  const [quote, spread] = [aligned("bid", "ask"), aligned("max_spread")];
  const explained = (row) => toWindow(row, { symbol: row.symbol, time: row.start.slice(11, -6) });
  const safe = (row) => row.safe_spread && row.safe_spread !== row.max_spread
    && _("{limit} under the strictest reading", { limit: price(row.safe_spread) });
  const limit = (row) => h("a.limit", { href: explained(row), title: dotted(row.symbol, row.problem, safe(row)) }, spread(row.max_spread));
  const isRunning = "quoted_now" in rows[0];
  return {
    bid: isRunning && [_("Bid"), (row) => quote(row.bid), "number"],
    ask: isRunning && [_("Ask"), (row) => quote(row.ask), "number"],
    limit: [_("Limit"), limit, "number"],
    size: [_("Size"), (row) => number(row.min_size), isRunning ? "number.minor" : "number"],
    slack: isRunning && [_("Slack"), (row) => slack(row.slack), "number.minor"],
    state: isRunning && [_("Now"), state, "state.minor"],
  };
}

function optionBoard(rows) {
  const [first, { bid, ask, limit, size, slack: spare, state }] = [rows[0], slotColumns(rows)];
  const [calls, puts] = [[state, spare, size, limit, bid, ask], [bid, ask, limit, size, spare, state]].map((columns) => columns.filter(Boolean));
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
    h("h3", dotted(rankName(first), fullDate(first.expiry)),
      h("span.fact", quiet(_("Future")), " ", price(first.price)),
      h("span.fact", quiet(_("Central strike")), " ", price(first.central_strike), " ", quiet(holds))),
    h(state ? "table.board" : "table.board.ahead",
      h("thead",
        h("tr.sides", h("th", { colspan: calls.length }, _("Calls")), h("td", { colspan: 2 }), h("th", { colspan: puts.length }, _("Puts"))),
        h("tr", heads(calls), h("th.strike", _("Strike")), h(`th.${iv}`, "IV"), heads(puts))),
      h("tbody", grouped(rows.toSorted((a, b) => a.offset - b.offset), (row) => row.offset).map(line))));
}

function contractTable(rows) {
  const { bid, ask, limit, size, slack: spare, state } = slotColumns(rows);
  const columns = [
    [_("Contract"), (row) => [h("b", row.symbol ?? _("any symbol")), " ", row.expiry && quiet(dotted(rankName(row), fullDate(row.expiry)))], "title"],
    rows.some((row) => row.price) && [_("Price"), (row) => price(row.price), "number"],
    limit, bid, ask, size, spare, state,
  ];
  return table(columns, rows, (row) => ({ "data-key": `${row.rank} ${row.symbol}`, class: isFailing(row) && "failing" }));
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
      _("Open a limit to see how it is worked out.")));
}
