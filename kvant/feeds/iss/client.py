"""A client of the exchange's ISS that follows pages and retries, with limits on both."""

import time
from collections.abc import Mapping
from typing import Any

import httpx

from kvant import __version__
from kvant.common.errors import InputError, shown
from kvant.feeds import capacity
from kvant.feeds.containers import replies
from kvant.feeds.containers.frame import Block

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


class Client:
    def __init__(self, base_url: str, *, timeout: float = TIMEOUT_SECONDS, retries: int = RETRIES) -> None:
        try:
            url = httpx.URL(base_url)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise InputError(f"the base address {shown(base_url)} must begin with http:// or https://")
        self._base, self._timeout, self._retries = base_url.rstrip("/"), timeout, retries
        headers = {"User-Agent": f"kvant/{__version__}"}
        self._http = httpx.Client(timeout=timeout, headers=headers, trust_env=url.host not in _LOOPBACK)

    def close(self) -> None:
        self._http.close()

    def table(self, path: str, name: str, query: Mapping[str, str]) -> tuple[Block, list[Block]]:
        """A block with all its pages, a row that they repeat kept once; and the first page's other blocks."""
        rows: dict[tuple[Any, ...], None] = {}
        start, total, first, others = 0, 0, None, []
        for _ in range(MOST_PAGES):
            blocks = self._get(
                path, {**query, "iss.meta": "off"} | ({"start": str(start)} if start else {}), name
            )
            page = blocks.pop(name)
            cursor = blocks.pop(f"{name}.cursor", None)
            if first is None:
                first, others = page, list(blocks.values())
            elif page.rows and page.header != first.header:
                raise InputError("the columns changed between pages", self._address(path))
            known = len(rows)
            rows |= dict.fromkeys(
                tuple(cell if isinstance(cell, str | None) else str(cell) for cell in row)
                for row in page.rows
            )
            index, total, size = self._cursor(cursor, path) if cursor and cursor.rows else (start, total, 0)
            # A total may count the rows that pages repeat, so past it a page with nothing new is the end.
            if len(rows) >= total or (start >= total and len(rows) == known):
                return Block(name, first.header, list(rows), range(len(rows))), others
            # By what arrived, not by the page's size, so that a short page loses nothing.
            after = index + min(len(page.rows), size or len(page.rows))
            if not page.rows or (after <= start and len(rows) == known):
                raise InputError(f"the pages stopped at row {len(rows):,} of {total:,}", self._address(path))
            start = max(after, start + 1)
        raise InputError(f"has more pages than the limit of {MOST_PAGES:,}", self._address(path))

    def _address(self, path: str) -> str:
        return str(httpx.URL(f"{self._base}/{path}").copy_with(userinfo=b""))

    def _cursor(self, cursor: Block, path: str) -> tuple[int, int, int]:
        try:
            index, total, size = (int(cursor.column(name)[0]) for name in ("index", "total", "pagesize"))
        except (IndexError, ValueError):
            raise InputError("the cursor lacks INDEX, TOTAL or PAGESIZE", self._address(path)) from None
        return index, total, size

    def _get(self, path: str, query: Mapping[str, str], name: str) -> dict[str, Block]:
        failure: Exception | None = None
        for attempt in range(self._retries + 1):
            if attempt:
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2 ** min(attempt - 1, 10), _LONGEST_PAUSE_SECONDS))
            try:
                return self._try(path, query, name)
            except (httpx.HTTPError, _Passing) as error:
                failure = error
        cause = "no answer in time" if isinstance(failure, httpx.TimeoutException) else str(failure)
        raise InputError(f"{cause}, after {self._retries + 1} tries", self._address(path))

    def _try(self, path: str, query: Mapping[str, str], name: str) -> dict[str, Block]:
        address, body = self._address(path), bytearray()
        deadline = time.monotonic() + 4 * self._timeout  # A reply that trickles never trips the read timeout.
        with self._http.stream("GET", f"{self._base}/{path}", params=query) as reply:
            status = f"HTTP {reply.status_code}"
            if reply.status_code >= 500 or reply.status_code in (408, 429):
                raise _Passing(status)
            if reply.status_code != 200:
                raise (NotFound if reply.status_code == 404 else InputError)(status, address)
            for piece in reply.iter_bytes():
                body += piece
                if len(body) > capacity.DOCUMENT_BYTES:
                    raise InputError(
                        f"the reply is larger than the limit of {capacity.DOCUMENT_BYTES >> 20} MiB",
                        address,
                    )
                if time.monotonic() > deadline:
                    raise _Passing("the reply came too slowly")
        try:
            blocks = {
                block.name: block
                for block in replies.json_blocks(body.decode("utf-8-sig", "replace"), address)
            }
        except InputError as error:
            raise _Passing(f"the reply {error.cause}") from None
        if name not in blocks:
            raise _Passing(f"the reply has no block {name!r}")
        return blocks
