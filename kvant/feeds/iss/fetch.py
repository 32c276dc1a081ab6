"""Filling a data folder from ISS. Each day has files of its own, so earlier days are kept."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from urllib.parse import quote

from attrs import evolve, frozen

from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.engine.market.calendar import Calendar
from kvant.engine.programme.file import Programme
from kvant.feeds.containers.frame import Block
from kvant.feeds.folder import Folder
from kvant.feeds.formats.iss import STAMPS
from kvant.feeds.iss.client import Client, NotFound
from kvant.feeds.tables import check_reply
from kvant.strikes import codes
from kvant.strikes.contracts import Listing

SUBFOLDER = "iss"
_DERIVATIVES = "engines/futures/markets"
#: Beyond the volatility's own look-back, enough for any likely window and a period already running.
_VOLATILITY_MARGIN_DAYS = 30


@frozen
class Saved:
    name: str
    rows: int


class Fetcher:
    def __init__(
        self,
        root: Path,
        client: Client,
        calendar: Calendar,
        now_ns: int,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        self._root, self._client, self._calendar, self._now_ns = root, client, calendar, now_ns
        self._progress = progress
        self.findings: list[Finding] = []

    def run(self, programme: Programme, instruments: Sequence[int], month: date | None) -> list[Saved]:
        """Today's listings; with a month, also its settlements, from the date before it."""
        wanted = [one for _, one in programme.terms_of(instruments)]
        assets = sorted({one.asset for one in wanted if one.asset})
        option_assets = sorted({one.asset for one in wanted if one.asset and one.is_option})
        lookbacks = [
            v.lookback + v.window + _VOLATILITY_MARGIN_DAYS
            for one in wanted
            if (v := one.volatility) and v.window
        ]
        today = clock.date_of(self._now_ns)
        if rating := programme.editions[-1].rating:
            if not rating.board:
                raise InputError(
                    f"the board of {programme.id} is not in the text: name it with --set board=CODE"
                )
            path = f"history/engines/stock/markets/gcc/boards/{quote(rating.board, safe='')}/securities.json"
            days = self._days(month or today.replace(day=1), 0)
            return list(self._history([(path, {}, f"repo-{rating.board}", day) for day in days], None))
        saved = list(self._listings(assets, option_assets))
        if not saved:
            raise InputError(f"ISS lists no contract of {', '.join(assets)}; nothing was written")
        if month or lookbacks:
            days = self._days(month or today.replace(day=1), 2 + min(max(lookbacks, default=0), 1000))
            markets = [("forts", asset) for asset in assets] + [("options", asset) for asset in option_assets]
            requests = [
                (
                    f"history/{_DERIVATIVES}/{market}/securities.json",
                    {"assetcode": asset},
                    f"{market}-{asset}",
                    day,
                )
                for day in days
                for market, asset in markets
            ]
            saved += self._history(requests, Folder(self._root).market().listing)
        return saved

    def _days(self, month: date, before: int) -> list[date]:
        first = month
        for _ in range(before):
            first = self._calendar.previous_regular(first)
        return self._calendar.regular_dates(first, min(clock.month_end(month), clock.date_of(self._now_ns)))

    def _listings(self, assets: Sequence[str], option_assets: Sequence[str]) -> Iterator[Saved]:
        requests: list[tuple[str, str, Sequence[str], dict[str, str]]]
        requests = [("forts", "forts", assets, {})] + [
            ("options", f"options-{a}", [a], {"assets": a}) for a in option_assets
        ]
        for market, label, kept, query in requests:
            block, others = self._client.table(
                f"{_DERIVATIVES}/{market}/securities.json", "securities", query
            )
            if market == "options":
                block = _only(block, "assetcode", kept)
            # Of the other blocks only the times are kept: they say which day the listing is of.
            times = {
                name: max(found)
                for name in STAMPS
                if (found := [t for other in others for t in other.column(name)])
            }
            times["fetched"] = clock.moment_text(self._now_ns)
            stamp = Block("dataversion", list(times), [list(times.values())], [1])
            if block.rows:
                yield self._save(f"listing-{label}-{clock.date_of(self._now_ns)}", [block, stamp])
            else:
                self.findings.append(Finding("empty_reply", f"the listing of {label}"))

    def _history(
        self, requests: Sequence[tuple[str, dict[str, str], str, date]], listing: Listing | None
    ) -> Iterator[Saved]:
        described: dict[object, dict[str, str]] = {}
        for done, (path, query, label, day) in enumerate(requests):
            if self._progress:
                self._progress("Fetching history", done, len(requests))
            name = f"history-{label}-{day}"
            with suppress(OSError):  # A day that was over when it was fetched does not change.
                if self._path(name).stat().st_mtime_ns > clock.midnight(day) + clock.DAY + 6 * clock.HOUR:
                    continue
            block, _ = self._client.table(path, "history", query | {"date": str(day)})
            if block.rows:
                yield self._save(
                    name, [block if listing is None else self._with_expiries(block, listing, described)]
                )
            elif day < clock.date_of(self._now_ns):
                self.findings.append(Finding("empty_reply", f"the history of {label} on {day}"))

    def _with_expiries(
        self, block: Block, listing: Listing, described: dict[object, dict[str, str]]
    ) -> Block:
        """History has no expiries, and an expired series has left the listing: ask once for each."""
        if "secid" not in block.header or "lasttradedate" in block.header:
            return block
        rows, position = [], block.header.index("secid")
        for row in block.rows:
            symbol, about = str(row[position]), {}
            code = codes.short_option(symbol)
            if listing.find(symbol) is None and ((code and code.margined) or len(symbol) == 4):
                series = (code.prefix, code.month, code.year_digit, code.week) if code else symbol
                if series not in described:
                    described[series] = self._describe(symbol)
                about = described[series]
            long = codes.long_option(about.get("SHORTNAME", "")) or codes.long_option(about.get("NAME", ""))
            rows.append([*row, about.get("LSTTRADE"), long.future if long else None])
        return evolve(block, header=[*block.header, "lasttradedate", "described_future"], rows=rows)

    def _describe(self, symbol: str) -> dict[str, str]:
        about = {}
        with suppress(NotFound):
            block, _ = self._client.table(f"securities/{quote(symbol, safe='')}.json", "description", {})
            records = [dict(zip(block.header, row, strict=True)) for row in block.rows]
            about = {str(record.get("name")): str(record.get("value")) for record in records}
        if "LSTTRADE" not in about:
            self.findings.append(
                Finding(
                    "unknown_series", f"ISS does not say when {symbol} expired; list it in a contracts table"
                )
            )
        return about

    def _path(self, name: str) -> Path:
        return self._root / SUBFOLDER / (re.sub(r"[^\w.-]", "_", name) + ".json")

    def _save(self, name: str, blocks: Sequence[Block]) -> Saved:
        """A reply that Kvant could not read back is never written."""
        path = self._path(name)
        shown_name = f"{SUBFOLDER}/{path.name}"
        check_reply(blocks, f"the reply for {shown_name}")
        document = {
            b.name: {"columns": [column.upper() for column in b.header], "data": b.rows} for b in blocks
        }
        files.write(path, json.dumps(document, ensure_ascii=False).encode(errors="replace"))
        return Saved(shown_name, len(blocks[0].rows))


def _only(block: Block, column: str, values: Sequence[str]) -> Block:
    if column not in block.header:
        return block
    position, kept = block.header.index(column), {value.upper() for value in values}
    return evolve(block, rows=[row for row in block.rows if str(row[position]).upper() in kept])
