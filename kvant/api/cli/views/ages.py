"""How old the price and the IV behind a ladder are."""

from collections.abc import Mapping, Sequence
from typing import Any

from kvant.api.statements.phrases import moment_words, time_of
from kvant.common import clock
from kvant.common.words import _, joined


def ladder_ages(rows: Sequence[Mapping[str, Any]], at_ns: int) -> str:
    """Words the oldest price and the oldest IV of some rows, as they stand at a moment."""
    price, iv = oldest(rows, "price", at_ns), oldest(rows, "iv", at_ns)
    if price and price == iv:
        return _("price and IV: {age}", age=price)
    parts = [price and _("price: {age}", age=price), iv and _("IV: {age}", age=iv)]
    return joined("; ", filter(None, parts))


def oldest(rows: Sequence[Mapping[str, Any]], figure: str, at_ns: int) -> str:
    """Words where the oldest of a figure comes from, and its age. Empty if no row has one."""
    known = [(row[f"{figure}_time"], row[f"{figure}_source"]) for row in rows if row[f"{figure}_time"]]
    if not known:
        return ""
    moment, source = min(known)
    age = _age(max(at_ns - moment.ns, 0))
    if source == "settlement":
        return _("settlement of {date}, {age} old", date=clock.date_of(moment.ns - 1), age=age)
    is_today = clock.date_of(moment.ns) == clock.date_of(at_ns)
    return _("mark of {time}, {age} old", time=time_of(moment) if is_today else moment_words(moment), age=age)


def _age(duration_ns: int) -> str:
    if duration_ns < clock.MINUTE:
        return _("{seconds} s", seconds=duration_ns // clock.SECOND)
    if duration_ns < 2 * clock.HOUR:
        return _("{minutes} min", minutes=duration_ns // clock.MINUTE)
    days, hours = divmod(duration_ns // clock.HOUR, 24)
    return _("{days} d {hours} h", days=days, hours=hours) if days else _("{hours} h", hours=hours)
