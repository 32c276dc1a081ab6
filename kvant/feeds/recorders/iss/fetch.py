"""Filling a data folder from ISS. Each day has files of its own, so earlier days are kept."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from operator import methodcaller
from pathlib import Path
from urllib.parse import quote

from attrs import evolve, frozen

from kvant.common import clock, files
from kvant.common.errors import InputError, listed
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.engine.market.calendar import Calendar
from kvant.engine.programme.file import Programme
from kvant.engine.programme.terms import Instrument
from kvant.feeds.containers.blocks import Block
from kvant.feeds.containers.json_reader import json_blocks
from kvant.feeds.folder import Folder
from kvant.feeds.formats import iss_marks
from kvant.feeds.formats.iss import STAMPS
from kvant.feeds.formats.iss_days import CALENDAR
from kvant.feeds.recorders.iss import boards, marks
from kvant.feeds.recorders.iss.client import Client, NotFound, Rows
from kvant.feeds.tables import read_reply
from kvant.strikes import codes
from kvant.strikes.contracts import Listing

SUBFOLDER = "iss"
_DERIVATIVES = "engines/futures/markets"
_HISTORY = f"history/{_DERIVATIVES}/{{}}/securities.json"
_SAVED_HISTORY = "history-*-2[0-9][0-9][0-9]-[01][0-9]-[0-3][0-9].json"
#: Beyond the volatility's own look-back, enough for any likely window and a period already running.
_VOLATILITY_MARGIN_DAYS = 30


@frozen
class Saved:
    name: str
    rows: int


def drop_old_marks(root: Path) -> list[Saved]:
    """Sets aside the running prices that an earlier release stored, and returns where they now are."""
    dropped = marks.drop_old(root / SUBFOLDER)
    return [Saved(path.relative_to(root).as_posix(), count) for path, count in dropped]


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
        #: When any future was last updated, by the running prices of this fetch.
        self._last_update_ns: int | None = None

    def catch_up(self, asked: Sequence[tuple[Programme, Sequence[int]]]) -> list[Saved]:
        """Saves this month, after the months from that of the last settlement that was saved."""
        this_month = month = clock.date_of(self._now_ns).replace(day=1)
        if names := [path.stem for path in (self._root / SUBFOLDER).glob(_SAVED_HISTORY)]:
            month = min(month, clock.parse_month(max(name[-10:-3] for name in names)))
        saved = []
        while month <= this_month:
            saved += self.run(asked, month)
            month = clock.month_end(month) + clock.ONE_DAY
        return saved

    def run(self, asked: Sequence[tuple[Programme, Sequence[int]]], month: date | None) -> list[Saved]:
        """Saves what some programmes' instruments need. A reply that several need is asked for once."""
        wanted = [
            one
            for programme, instruments in asked
            for _k, one in programme.terms_of(instruments)
            if programme.has_contracts
        ]
        repo_boards = []
        for programme, _instruments in asked:
            if (rating := programme.editions[-1].rating) and rating.board:
                repo_boards.append(rating.board)
            elif rating:
                cause = _(
                    "the board of {id} is not in the text: name it with --set board=CODE", id=programme.id
                )
                if len(asked) == 1:
                    raise InputError(cause, code="bad_setting", subject="board")
                self.findings.append(Finding("missing_setting", cause))
        if any(programme.has_contracts for programme, _instruments in asked):
            saved = self._derivatives(wanted, month)
        else:
            saved = self._calendars(month or clock.date_of(self._now_ns))
        for board in dict.fromkeys(repo_boards):
            saved += self._repo(board, month)
        return saved

    def _repo(self, board: str, month: date | None) -> Iterator[Saved]:
        """Saves the market's volumes on a board."""
        path = f"history/engines/stock/markets/gcc/boards/{quote(board, safe='')}/securities.json"
        days = self._days(month or clock.date_of(self._now_ns).replace(day=1), 0)
        return self._history([(path, {}, f"repo-{board}", day) for day in days], None)

    def _derivatives(self, wanted: Sequence[Instrument], month: date | None) -> list[Saved]:
        """Saves today's listings, running prices, IVs and calendar; with a month, also its settlements."""
        assets = sorted({one.asset for one in wanted if one.asset})
        option_assets = sorted({one.asset for one in wanted if one.asset and one.is_option})
        lookbacks = [
            v.lookback + v.window + _VOLATILITY_MARGIN_DAYS
            for one in wanted
            if (v := one.volatility) and v.window
        ]
        today = clock.date_of(self._now_ns)
        saved = list(self._listings(assets, option_assets))
        if not saved:
            cause = _("ISS lists no contract of {assets}; nothing was written", assets=listed(assets))
            raise InputError(cause, code="missing_data")
        saved += self._calendars(month or today)
        if option_assets:
            saved += self._option_boards(wanted)
        if month or lookbacks:
            days = self._days(month or today.replace(day=1), 2 + min(max(lookbacks, default=0), 1000))
            markets = [("forts", asset) for asset in assets] + [("options", asset) for asset in option_assets]
            requests = [
                (_HISTORY.format(market), {"assetcode": asset}, f"{market}-{asset}", day)
                for day in days
                for market, asset in markets
            ]
            saved += self._history(requests, Folder(self._root).market().listing)
        return saved

    def _days(self, month: date, before: int) -> list[date]:
        first = month
        for _step in range(before):
            first = self._calendar.previous_regular(first)
        return self._calendar.regular_dates(first, min(clock.month_end(month), clock.date_of(self._now_ns)))

    def _listings(self, assets: Sequence[str], option_assets: Sequence[str]) -> Iterator[Saved]:
        requests: list[tuple[str, str, Sequence[str], dict[str, str]]]
        requests = [("forts", "forts", assets, {})] + [
            ("options", f"options-{a}", [a], {"assets": a}) for a in option_assets
        ]
        for market, label, kept, query in requests:
            path = f"{_DERIVATIVES}/{market}/securities.json"
            block, others = self._client.table(path, "securities", query)
            ours = block.where("assetcode", lambda asset: asset.upper() in map(str.upper, kept))  # noqa: B023
            block = ours if market == "options" else block
            if not block.rows:
                self.findings.append(Finding("empty_reply", _("the listing of {what}", what=label)))
                continue
            # The times of the other blocks say which day the listing is of.
            times = {
                name: max((t for one in others for t in one.column(name)), default="") for name in STAMPS
            }
            yield self._save(f"listing-{label}-{clock.date_of(self._now_ns)}", block, times)
            if market == "forts":
                yield from self._marks(others, set(filter(str.isalnum, ours.column("secid"))))

    def _marks(self, blocks: Sequence[Block], symbols: set[str]) -> Iterator[Saved]:
        for block in blocks:
            if block.name != iss_marks.BLOCK or iss_marks.RUNNING.missing(block.header):
                continue
            name = _("the running prices of {date}", date=clock.date_of(self._now_ns))
            with suppress(InputError):  # A fault in another asset's row is no reason to stop.
                every = marks.marks_in(read_reply(_document([Rows.of(block)]), name))
                self._last_update_ns = max((time_ns for time_ns, _symbol in every), default=None)
            running = Rows.of(block).where("secid", symbols.__contains__)
            if prices := marks.marks_in(read_reply(_document([running]), name)):
                self.findings.append(marks.lateness(prices, self._now_ns))
            for day, of_day in marks.by_date(prices):
                path = self._path(f"marks-{day}").with_suffix(".csv")
                yield Saved(f"{SUBFOLDER}/{path.name}", marks.add(path, of_day))

    def _option_boards(self, wanted: Sequence[Instrument]) -> Iterator[Saved]:
        """Saves the IVs of the series that are due. A board that ISS does not give stops nothing."""
        moment = boards.moment_of(self._now_ns, self._last_update_ns, self._calendar)
        if moment is None:
            return
        listing, lines = Folder(self._root).holding_back().market().listing, []
        for asset, expiry in boards.due(wanted, listing, clock.date_of(moment)):
            path = f"statistics/{_DERIVATIVES}/options/assets/{quote(asset, safe='')}/optionboard.json"
            blocks = self._client.offered(path, {"expiration_date": str(expiry)})
            try:
                of_board = list(boards.lines_of(blocks, listing, moment))
            except (ValueError, ArithmeticError):
                of_board = []
            if not of_board:
                self.findings.append(Finding("no_option_board", joined(", ", [asset, expiry])))
            lines += of_board
        if lines:
            file = self._path(f"volatility-{clock.date_of(moment)}").with_suffix(".csv")
            yield Saved(f"{SUBFOLDER}/{file.name}", boards.add(file, lines))

    def _calendars(self, since: date) -> list[Saved]:
        """Saves the calendars of this year and the next, once a day. ISS may not give them to everyone."""
        today, saved = clock.date_of(self._now_ns), []
        years = range(min(since, today).year, today.year + 2)
        stamps = [self._stored(f"calendar-{year}")[1].get("fetched", "") for year in (years[0], years[-1])]
        if years[0] < today.year:
            del stamps[1:]  # Today's fetch of the next year did not ask for an earlier one.
        if not any(stamp.startswith(str(today)) for stamp in stamps):
            with suppress(InputError):
                for year, block in self._offered_calendar(years):
                    saved.append(self._save(f"calendar-{year}", block, {}))
        if saved:
            self._calendar = Folder(self._root).holding_back().market().calendar
        self.findings += self._calendar.assumed(min(since, today), today + timedelta(days=31))
        return saved

    def _offered_calendar(self, years: range) -> list[tuple[int, Rows]]:
        query = {"from": f"{years[0]}-01-01", "till": f"{years[-1]}-12-31"}
        for path in ("calendars/futures.json", "calendars.json"):
            for block in self._client.offered(path, query):
                if not CALENDAR.missing(block.header):
                    rows, dated = Rows.of(block), block.header[CALENDAR.bind(block.header)["date"]]
                    parts = [
                        (year, rows.where(dated, methodcaller("startswith", str(year)))) for year in years
                    ]
                    return [(year, part) for year, part in parts if part.rows]
        return []

    def _history(
        self, requests: Sequence[tuple[str, dict[str, str], str, date]], listing: Listing | None
    ) -> Iterator[Saved]:
        described: dict[object, dict[str, str]] = {}
        for done, (path, query, label, day) in enumerate(requests):
            if self._progress:
                self._progress(_("Fetching history"), done, len(requests))
            name = f"history-{label}-{day}"
            with suppress(OSError):  # A day that was over when it was fetched does not change.
                if self._path(name).stat().st_mtime_ns > clock.midnight(day) + clock.DAY + 6 * clock.HOUR:
                    continue
            block = self._client.table(path, "history", query | {"date": str(day)})[0]
            if block.rows:
                yield self._save(name, self._with_expiries(block, listing, described) if listing else block)
            elif day < clock.date_of(self._now_ns):
                text = _("the history of {what} on {date}", what=label, date=day)
                self.findings.append(Finding("empty_reply", text))

    def _with_expiries(self, block: Rows, listing: Listing, described: dict[object, dict[str, str]]) -> Rows:
        """Adds to history the expiries of the series that have left the listing, asking once for each."""
        if "secid" not in block.header or "lasttradedate" in block.header:
            return block
        rows = []
        for symbol, row in zip(block.column("secid"), block.rows, strict=True):
            code, about = codes.short_option(symbol), {}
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
            block = self._client.table(f"securities/{quote(symbol, safe='')}.json", "description", {})[0]
            about = dict(zip(block.column("name"), block.column("value"), strict=True))
        if "LSTTRADE" not in about:
            text = _("ISS does not say when {symbol} expired; list it in a contracts table", symbol=symbol)
            self.findings.append(Finding("unknown_series", text))
        return about

    def _path(self, name: str) -> Path:
        return self._root / SUBFOLDER / (re.sub(r"[^\w.-]", "_", name) + ".json")

    def _stored(self, name: str) -> tuple[list[tuple[object, ...]], dict[str, str]]:
        """Returns the rows and times that an earlier fetch saved."""
        with suppress(OSError, ValueError, InputError):
            block, stamp = json_blocks(self._path(name).read_text("utf-8"), name)
            return block.rows(), {column: "".join(stamp.column(column)) for column in stamp.header}
        return [], {}

    def _save(self, name: str, block: Rows, times: Mapping[str, str] | None = None) -> Saved:
        """Writes a reply, unless Kvant could not read it back.

        One that says nothing new is not written, since a running service would read the whole market again.
        """
        path, blocks = self._path(name), [block]
        saved = Saved(f"{SUBFOLDER}/{path.name}", len(block.rows))
        if times is not None:
            times = {key: time for key, time in times.items() if time} | {
                "fetched": clock.moment_text(self._now_ns)
            }
            rows, earlier = self._stored(name)
            if rows == block.rows and _dates_of(earlier) == _dates_of(times):
                return saved
            blocks.append(Rows("dataversion", list(times), [list(times.values())]))
        document = _document(blocks)
        read_reply(document, _("the reply for {file}", file=saved.name))
        files.write(path, document.encode(errors="replace"))
        return saved


def _dates_of(times: Mapping[str, str]) -> dict[str, str]:
    return {name: time[:10] for name, time in times.items()}


def _document(blocks: Sequence[Rows]) -> str:
    document = {one.name: {"columns": list(map(str.upper, one.header)), "data": one.rows} for one in blocks}
    return json.dumps(document, ensure_ascii=False)
