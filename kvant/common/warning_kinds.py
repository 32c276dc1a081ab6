"""Every kind of warning. A doubt says that a figure may be wrong; a note states an assumption or a choice."""

from kvant.common.words import _

#: What each doubt is, and its remedy.
DOUBTS = {
    "account_without_orders": (
        _("trades counted for an account that has no order in the month's log"),
        _("Add its log, or name your accounts in kvant.toml."),
    ),
    "bad_checksum": (_("FIX messages whose checksum is wrong"), _("Get the log again from its source.")),
    "calendar_differs": (
        _("the desk traded on dates that the calendar has as closed"),
        _("Correct the calendar; kvant fetch downloads the exchange's."),
    ),
    "clock_offset": (
        _("the log's clock and the trades' clock differ"),
        _("Set the robot's clock, and correct the times that it wrote."),
    ),
    "code_differs": (
        _("contracts whose code contradicts their columns, which are followed"),
        _("Correct the table of contracts."),
    ),
    "crossed_all_day": (
        _("books crossed for nearly the whole day"),
        _("If the buy side lends, set sides=swapped."),
    ),
    "crossed_book": (
        _("own buy order at or above an own sell order, counted as not quoted"),
        _("Look for a lost cancel."),
    ),
    "duplicate_order": (
        _("orders added while one with the same number rested, which they replace"),
        _("Look for lost or doubled lines."),
    ),
    "empty_reply": (_("ISS had no rows, so nothing was written"), _("Fetch again later.")),
    "estimated_fee": (
        _("trades with no row in adjusted_fee, whose fee is only the gateway's estimate"),
        _("Add adjusted_fee or the clearing report."),
    ),
    "fills_differ": (_("the log's fills and the trades disagree"), _("Export both again for those dates.")),
    "future_row": (
        _("rows dated far beyond the rest of their log and the present"),
        _("Correct their date, or delete them."),
    ),
    "incomparable_numbers": (
        _("own and counter order numbers that cannot tell which side was active"),
        _("Export the exchange's own numbers, as text."),
    ),
    "log_gap": (
        _("the log seems to lack a span"),
        _("Add the missing part, or vouch for the span in kvant.toml."),
    ),
    "log_shrank": (
        _("the log has lost events since it was first read"),
        _("Keep rotated logs in the folder."),
    ),
    "log_silent": (_("the log has gone silent"), _("See that the robot runs and writes its log.")),
    "market_shut": (
        _("orders placed while the market was shut, so the log's clock or time zone may be wrong"),
        _("Correct the times, or give the timezone of a layout in kvant.toml."),
    ),
    "marks_gap": (
        _("marks that came regularly have stopped or shifted"),
        _("Add the missing marks, with the offset of their times; for a halt, vouch for it in kvant.toml."),
    ),
    "missing_expiry": (
        _("no listed expiry for a rank, so its window is left out, of the divisor too"),
        _("List the contract."),
    ),
    "missing_fees": (
        _("fees are missing, so the rebate may be too low"),
        _("Add the trades with their fees."),
    ),
    "bad_limit": (
        _("slots for which the programme's formula gives no limit"),
        _("Check the formula against the programme's text, and the prices that it names."),
    ),
    "missing_price": (
        _("slots whose limit cannot be worked out"),
        _("Add the price; kvant fetch downloads it."),
    ),
    "missing_volume": (
        _("days with passive trades but no market volume, so Kv and the rating are unknown"),
        _("Add the market's volume."),
    ),
    "no_contracts": (_("instruments with no listed contract"), _("List them; kvant fetch downloads them.")),
    "no_log": (
        _("trading days with no log, counted as not quoted"),
        _(
            "Add their logs, or vouch for the days in kvant.toml. "
            "If the log starts in mid-month, set since and misses_before there."
        ),
    ),
    "order_differs": (
        _("reports of an order's status that differ from its events in the log"),
        _("Look for lost lines."),
    ),
    "other_contracts": (
        _("the desk quoted other contracts than those that are due"),
        _("Check the contracts, the prices and the programme."),
    ),
    "overfilled_order": (
        _("trades larger than what was left of their order"),
        _("Look for lost or doubled lines."),
    ),
    "partial_reply": (
        _("replies whose cursor counts rows that the folder lacks"),
        _("Download the other pages."),
    ),
    "rarely_met": (
        _("a month of two-sided quotes meets almost no window"),
        _("Compare the quotes with kvant spreads."),
    ),
    "repeated_prices": (
        _("settlements that repeat the last date's throughout"),
        _("Get that date's settlements again; kvant fetch downloads them."),
    ),
    "repeated_rows": (
        _("rows that may or may not be repeats"),
        _("Remove the old copy, or export the rows with their trade_id."),
    ),
    "sequence_gap": (
        _("a feed's own numbering shows that messages are lost"),
        _("Get the missing messages, or vouch for the span in kvant.toml."),
    ),
    "stale_data": (_("a new file is broken, so the last good data is in service"), _("Mend the file.")),
    "stale_price": (
        _("stale prices, older than the previous regular date"),
        _("Add the missing settlements; kvant fetch downloads them."),
    ),
    "suspect_price": (
        _("prices further from the desk's own quotes than a market moves"),
        _("Correct the price or the log."),
    ),
    "suspect_time_zone": (
        _("times without an offset fit the sessions only when shifted"),
        _("Write the offset, or give the timezone of a layout in kvant.toml."),
    ),
    "unassigned_account": (
        _("events or trades of accounts that are in no group, left out"),
        _("Add the account to a group in kvant.toml."),
    ),
    "unfinished_line": (
        _("files whose last line has no line break, and may be cut"),
        _("End the file with a line break."),
    ),
    "unknown_account": (
        _("accounts of a group that are not in the log"),
        _("Add their logs, or correct kvant.toml."),
    ),
    "unknown_order": (_("events of an order that the log never placed"), _("Look for lost lines.")),
    "unknown_series": (
        _("options whose series or future is unknown, left out"),
        _("Give them in a table of contracts."),
    ),
    "unknown_side": (
        _("trades whose active side is unknown, counted for neither side"),
        _("Give the counter order's number."),
    ),
    "unknown_symbol": (_("rows with an unknown symbol, which no contract lists"), _("List the contract.")),
    "unlisted_strike": (_("slots whose strike is unlisted"), _("List the strike, or set unlisted=skip.")),
    "unused_column": (
        _("unused columns that look like a missing optional one"),
        _("Rename the column, or map it in kvant.toml."),
    ),
    "unusual_fee": (
        _("fees that are nothing, or far from those of other dates"),
        _("Export the fees again, in roubles."),
    ),
    "wrong_volume": (
        _("days on which the makers' passive volume exceeds the whole market's"),
        _("Check the volumes and their unit."),
    ),
}

NOTES = {
    "assumed_calendar": _("the exchange's calendar is not in the folder for these dates, so one is assumed"),
    "assumed_setting": _("settings that are not in the programme's text are at assumed values"),
    "assumed_side": _("the active side of trades is inferred from trading on arrival"),
    "config_not_applied": _(
        "kvant.toml names another programme, so its settings and instruments are not applied"
    ),
    "counted_since": _("the month is counted from a date, and its earlier windows are unknown"),
    "edition_change": _("the month spans editions; allowed misses and caps come from the later one"),
    "foreign_orders": _("logs of the whole market lie beside the desk's own, and are left out"),
    "inferred_instruments": _(
        "instruments inferred from the orders placed; the divisor depends on this choice"
    ),
    "inferred_market_data": _("market data that the files do not state outright"),
    "instruments_left_out": _("the log has orders on instruments that are not settled"),
    "interpolated_iv": _("strikes with no price, whose IV is taken from the other strikes"),
    "late_price": _("running prices come late"),
    "missing_setting": _("left out, because the programme's text lacks the figure"),
    "month_not_over": _("the month is not over"),
    "no_marks": _("the month has no marks of the futures, so each ladder stays all day where it settled"),
    "no_option_board": _("ISS gave no option board, so the IVs stay as they were"),
    "no_orders": _("no order was placed"),
    "no_running_price": _("the ladder rests on the last settlement, though trading has begun"),
    "nothing_due": _("nothing is due"),
    "old_marks": _(
        "running prices that an earlier release fetched, and may have dated a day or more too early"
    ),
    "other_board": _("orders and trades on a board that is not the programme's, left out"),
    "other_market": _("rows of other markets, left out"),
    "own_log_only": _("a place needs the other makers' logs"),
    "pooled_accounts": _("nobody has chosen the accounts, so these are settled together"),
    "price_overruled": _("prices that a better source overrules"),
    "self_match": _("own orders that met each other and were removed at once; that instant is not quoted"),
    "trades_only": _("FIX drop copies in trades-only mode, from which no book can be built"),
    "unknown_parameter": _("parameters that this route does not take, ignored"),
    "unrecognised_file": _("files not recognised, passed over"),
    "unused_mark": _("marks that change no limit, because it is taken from the settlements"),
    "vouched": _("spans that kvant.toml vouches for, in which the log is taken as it stands"),
}
