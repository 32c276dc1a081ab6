"""A client of the exchange's ISS that follows pages and retries, with limits on both."""

import time
from collections.abc import Callable, Mapping, Sequence
from itertools import compress

import httpx
from attrs import evolve, frozen

from kvant import __version__
from kvant.common.errors import InputError, shown
from kvant.common.words import _, ngettext
from kvant.feeds import capacity
from kvant.feeds.containers.blocks import Block
from kvant.feeds.containers.json_reader import json_blocks

BASE_URL = "https://iss.moex.com/iss"
TIMEOUT_SECONDS = 30.0
RETRIES = 3
MOST_PAGES = 2000
_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 10.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class NotFound(InputError):
    pass


class _Passing(Exception):
    """A failure that another try may not meet."""


@frozen
class Rows:
    """A block as it is to be saved."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, block: Block) -> "Rows":
        return cls(block.name, block.header, block.rows())

    def column(self, name: str) -> list[str]:
        """Empty in every row if there is none."""
        position = self.header.index(name) if name in self.header else None
        return ["" if position is None else str(row[position] or "") for row in self.rows]

    def where(self, name: str, is_kept: Callable[[str], bool]) -> "Rows":
        """All of them, if there is no such column."""
        if name not in self.header:
            return self
        return evolve(self, rows=list(compress(self.rows, map(is_kept, self.column(name)))))


class Client:
    def __init__(self, base_url: str, *, timeout: float = TIMEOUT_SECONDS, retries: int = RETRIES) -> None:
        try:
            url = httpx.URL(base_url)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            cause = _(
                "the base address {address} must begin with http:// or https://", address=shown(base_url)
            )
            raise InputError(cause)
        self._base, self._timeout, self._retries = base_url.rstrip("/"), timeout, retries
        headers = {"User-Agent": f"kvant/{__version__}"}
        self._http = httpx.Client(timeout=timeout, headers=headers, trust_env=url.host not in _LOOPBACK)

    def close(self) -> None:
        self._http.close()

    def table(self, path: str, name: str, query: Mapping[str, str]) -> tuple[Rows, list[Block]]:
        """A block with all its pages, a row that they repeat kept once; and the first page's other blocks."""
        rows: dict[tuple[object, ...], None] = {}
        start, total, first, others = 0, 0, None, []
        for _page in range(MOST_PAGES):
            blocks = self._get(path, {**query} | ({"start": str(start)} if start else {}), name)
            page = blocks.pop(name)
            cursor = blocks.pop(f"{name}.cursor", None)
            if first is None:
                first, others = page, list(blocks.values())
            elif len(page) and page.header != first.header:
                raise self._failure(_("the columns changed between pages"), path)
            known = len(rows)
            rows |= dict.fromkeys(page.rows())
            index, total, size = self._cursor(cursor, path) if cursor else (start, total, 0)
            # A total may count the rows that pages repeat, so past it a page with nothing new is the end.
            if len(rows) >= total or (start >= total and len(rows) == known):
                return Rows(name, first.header, list(rows)), others
            # By what arrived, not by the page's size, so that a short page loses nothing.
            after = index + min(len(page), size or len(page))
            if not len(page) or (after <= start and len(rows) == known):
                cause = _("the pages stopped at row {row:,} of {total:,}", row=len(rows), total=total)
                raise self._failure(cause, path)
            start = max(after, start + 1)
        raise self._failure(_("has more pages than the limit of {limit:,}", limit=MOST_PAGES), path)

    def offered(self, path: str, query: Mapping[str, str]) -> list[Block]:
        """A reply that can be done without: it is asked for once, and a failure gives no blocks."""
        try:
            return list(self._try(path, query).values())
        except (httpx.HTTPError, _Passing, InputError):
            return []

    def _failure(self, cause: str, path: str) -> InputError:
        return InputError(cause, self._address(path), code="network")

    def _address(self, path: str) -> str:
        return str(httpx.URL(f"{self._base}/{path}").copy_with(userinfo=b""))

    def _cursor(self, cursor: Block, path: str) -> tuple[int, int, int]:
        try:
            index, total, size = (int(cursor.column(name)[0]) for name in ("index", "total", "pagesize"))
        except (IndexError, ValueError):
            raise self._failure(_("the cursor lacks INDEX, TOTAL or PAGESIZE"), path) from None
        return index, total, size

    def _get(self, path: str, query: Mapping[str, str], name: str) -> dict[str, Block]:
        failure: Exception | None = None
        for attempt in range(self._retries + 1):
            if attempt:
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2 ** min(attempt - 1, 10), _LONGEST_PAUSE_SECONDS))
            try:
                if name in (blocks := self._try(path, query)):
                    return blocks
                failure = _Passing(_("the reply has no block {name}", name=shown(name)))
            except (httpx.HTTPError, _Passing) as error:
                failure = error
        cause = _("no answer in time") if isinstance(failure, httpx.TimeoutException) else str(failure)
        tries = self._retries + 1
        raise self._failure(
            ngettext("{cause}, after {n} try", "{cause}, after {n} tries", tries, cause=cause), path
        )

    def _try(self, path: str, query: Mapping[str, str]) -> dict[str, Block]:
        address, body = self._address(path), bytearray()
        deadline = time.monotonic() + 4 * self._timeout  # A reply that trickles never trips the read timeout.
        with self._http.stream("GET", f"{self._base}/{path}", params={**query, "iss.meta": "off"}) as reply:
            status = f"HTTP {reply.status_code}"
            if reply.status_code >= 500 or reply.status_code in (408, 429):
                raise _Passing(status)
            if reply.status_code != 200:
                raise (NotFound if reply.status_code == 404 else InputError)(status, address, code="network")
            for piece in reply.iter_bytes():
                body += piece
                if len(body) > (limit := capacity.DOCUMENT_BYTES):
                    cause = _("the reply is larger than the limit of {limit} MiB", limit=limit >> 20)
                    raise InputError(cause, address, code="too_large")
                if time.monotonic() > deadline:
                    raise _Passing(_("the reply came too slowly"))
        try:
            return {block.name: block for block in json_blocks(body.decode("utf-8-sig", "replace"), address)}
        except InputError as error:
            raise _Passing(_("the reply {cause}", cause=error.cause)) from None
