"""Filling a folder from ISS."""

import os
from contextlib import closing
from datetime import date
from pathlib import Path

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding, summed
from kvant.common.words import _
from kvant.desk.asking.setup import Choice, programmes_asked
from kvant.desk.documents.folder import Fetched
from kvant.desk.jobs.runner import Progress
from kvant.engine.market.calendar import Calendar
from kvant.feeds import config
from kvant.feeds.folder import Folder
from kvant.feeds.recorders.iss import client
from kvant.feeds.recorders.iss.fetch import Fetcher, Saved, drop_old_marks


def fetch(
    root: Path,
    name: str | None,
    choice: Choice,
    month: date | None,
    *,
    base_url: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    progress: Progress | None = None,
    catch_up: bool = False,
) -> Fetched:
    """Downloads the exchange's data into a folder, which need not exist yet.

    To ``catch_up`` is to bring this month's settlements, and any since the last that were fetched.
    """
    stored = config.read_config(root)
    asked = programmes_asked(name, root, stored, choice)
    iss = client.Client(
        base_url or os.environ.get("KVANT_ISS_URL") or stored.fetch.base_url or client.BASE_URL,
        timeout=timeout or float(stored.fetch.timeout or client.TIMEOUT_SECONDS),
        retries=next(n for n in (retries, stored.fetch.retries, client.RETRIES) if n is not None),
    )
    calendar = Folder(root).holding_back().market().calendar if root.is_dir() else Calendar()
    with closing(iss):
        fetcher = Fetcher(root, iss, calendar, clock.now(), progress)
        saved = fetcher.catch_up(asked) if catch_up else fetcher.run(asked, month)
    return _document(saved, fetcher.findings)


def without_old_marks(root: Path) -> Fetched:
    """Sets aside the running prices that an earlier release may have dated too early. It asks ISS nothing."""
    if not root.is_dir():
        raise InputError(_("there is no such folder"), str(root))
    return _document(drop_old_marks(root), [])


def _document(saved: list[Saved], findings: list[Finding]) -> Fetched:
    return {"files": [{"file": one.name, "rows": one.rows} for one in saved], "warnings": summed(findings)}
