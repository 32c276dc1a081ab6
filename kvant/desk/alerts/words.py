"""The words of alerts. The verdict, the causes and the fixes are the status's own."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

from kvant.common import clock
from kvant.common.errors import listed
from kvant.common.words import _, joined
from kvant.desk.alerts.states import Alert
from kvant.desk.asking.setup import Setup
from kvant.desk.documents.alerts import Kind
from kvant.desk.documents.status import RunningWindow, StatusDocument, StatusRow
from kvant.desk.questions.verdicts import verdict
from kvant.engine.obligations.windows import Slot, Window

#: How many causes a message gives, and how many contracts it names for each.
_MOST_CAUSES, _MOST_CONTRACTS = 3, 4


def window_words(
    kind: Kind, window: Window, standing: RunningWindow, status: StatusDocument, whose: Sequence[str]
) -> tuple[str, str]:
    """Returns an alert's message and its brief form. ``whose`` are its programme and group, if needed."""
    name = listed([*whose, *_name(window)])
    if kind == "recovered":
        said: str = joined(": ", [name, _("every slot is quoted again")])
        return said, said
    head: str
    rows = [row for row in status["rows"] if _is_of(row, standing)]
    if kind == "missed":
        lost = [row for row in rows if row["slack"] < 0]
        head = standing["consequence"] or _("the time is gone, and only trades can now meet the day")
        money = [_("Lost: {amount}", amount=rub(standing["lost"]))] if standing["lost"] else []
        said = sentences(
            [joined(": ", [name, head]), _("Out of time: {contracts}", contracts=_named(lost)), *money]
        )
        return said, said
    failing = [row for row in rows if not row["quoted_now"]]
    if kind == "slack":
        left = clock.clock_text(math.ceil(max(failing[0]["slack"], 0)) * clock.SECOND)
        head = _("{time} left before a miss", time=left)
    else:
        head = verdict([standing], (), ())["message"]
    stakes: list[str] = []
    if standing["at_risk"] is not None:
        stakes.append(_("At risk: {amount}", amount=rub(standing["at_risk"])))
    head = joined(": ", [name, joined("; ", filter(None, [head, standing["consequence"]]))])
    return sentences([head, *_causes(failing), *stakes]), sentences([head, _named(failing, 2), *stakes])


def alert_of(setup: Setup, subject: str, time_ns: int, kind: Kind, message: str) -> Alert:
    """Returns an alert of a whole agreement."""
    message = joined(": ", [*whose_of(setup), message])
    return Alert(subject, time_ns, kind, message, programme=setup.programme.id)


def whose_of(setup: Setup) -> list[str]:
    """Returns the programme's id if the folder has several agreements, and otherwise nothing."""
    return [setup.programme.id] if len(setup.folder.config.agreements) > 1 else []


def sentences(parts: Iterable[str]) -> str:
    return joined(". ", parts)


def rub(amount: Decimal) -> str:
    return _("{amount} RUB", amount=amount)


def _name(window: Window) -> list[str]:
    """Names a window by its instrument and quantum; and by its expiry, where several are due."""
    parts: list[str] = [
        joined("", [window.instrument.title, f" (k={window.k})"]),
        _("quantum {q}", q=window.q),
    ]
    if window.expiry and not window.instrument.is_option:
        parts.append(window.expiry.contracts[0].symbol)
    elif window.expiry and window.instrument.ranks > 1:
        parts.append(_("expiry {date}", date=window.expiry.date))
    return parts


def _is_of(row: StatusRow, window: RunningWindow) -> bool:
    key = row["group"], row["instrument"], row["quantum"], row["rank"]
    is_its = key == (window["group"], window["instrument"], window["quantum"], window["rank"])
    return is_its and window["symbol"] in (None, row["symbol"])


def _causes(rows: Sequence[StatusRow]) -> list[str]:
    """Words each cause with its contracts, and with the fix of the first of them."""
    by_cause: dict[str | None, list[StatusRow]] = {}
    for row in rows:
        by_cause.setdefault(row["reason"] if len(rows) <= _MOST_CAUSES else row["cause"], []).append(row)
    causes: list[str] = []
    for same in list(by_cause.values())[:_MOST_CAUSES]:
        first = same[0]
        causes.append(joined(": ", [_named(same), first["reason"]]))
        if first["fix"] and len(same) == 1:
            causes.append(_("Fix: {fix}", fix=first["fix"]))
        elif first["fix"]:
            causes.append(_("Fix for {symbol}: {fix}", symbol=first["symbol"], fix=first["fix"]))
    if others := [row for same in list(by_cause.values())[_MOST_CAUSES:] for row in same]:
        causes.append(_("Also: {contracts}", contracts=_named(others)))
    return causes


def _named(rows: Sequence[StatusRow], most: int = _MOST_CONTRACTS) -> str:
    names = [row["symbol"] or str(Slot(row["kind"], row["offset"])) for row in rows]
    if len(names) <= most:
        return listed(names)
    return _("{some} and {more} more", some=listed(names[:most]), more=len(names) - most)
