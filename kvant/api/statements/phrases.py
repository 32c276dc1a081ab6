"""A document's values as cells, and the phrases that several views share."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Any

from kvant.api.statements.sections import Roubles, worded
from kvant.common.errors import listed
from kvant.common.words import _, joined
from kvant.desk.documents import Basis, Moment, Named
from kvant.engine.programme.meanings import meaning


def roubles(amount: Decimal | None) -> Roubles | None:
    return None if amount is None else Roubles(amount)


def roubles_or_unknown(amount: Decimal | None) -> Roubles | str:
    return _("unknown") if amount is None else Roubles(amount)


def is_in_doubt(*owners: Mapping[str, Any]) -> bool:
    """Whether doubts may change the pay of any of these groups or makers."""
    return any(one["total_low"] != one["total_high"] for one in owners)


def rub(amount: Decimal) -> str:
    """Words a sum. English leaves the digits ungrouped, so that the sum can be copied."""
    return _("{amount} RUB", amount=amount)


def moment_words(moment: Moment) -> str:
    return worded(moment.local)


def time_of(moment: Moment) -> str:
    """Returns the time of day to the second, or to the minute if that says as much."""
    return f"{moment.local:%H:%M:%S}".removesuffix(":00")


def lasting(seconds: float) -> timedelta:
    """Returns seconds as a cell that is shown as hours, minutes and seconds."""
    return timedelta(seconds=seconds)


def month_words(month: str) -> str:
    return _("{year}-{month}", year=month[:4], month=month[5:])


def period(doc: Basis) -> str:
    """The programme and the month."""
    since = [_("from {date}", date=doc["since"])] if doc["since"] else []
    until = [_("until {moment}", moment=moment_words(doc["until"]))] if doc["until"] else []
    return joined(", ", [doc["programme"], month_words(doc["month"]), *since, *until])


def name_of(doc: Named, k: int) -> str:
    return doc["names"].get(str(k)) or f"k={k}"


def instrument_words(doc: Named, k: int) -> str:
    return joined("", [name_of(doc, k), f" (k={k})"])


def window_words(doc: Named, row: Mapping[str, Any]) -> str:
    """Names a window by its instrument, quantum and expiry. The nearest expiry goes without saying."""
    words = [instrument_words(doc, row["instrument"]), _("quantum {q}", q=row["quantum"])]
    if (row["rank"] or 1) > 1:
        words.append(_("expiry {date}", date=row["expiry"]) if row.get("expiry") else rank_words(row["rank"]))
    return joined(", ", words)


def rank_words(rank: int) -> str:
    """Names an expiry that has no one date, such as that of a month's counter of misses."""
    return {1: _("nearest expiry"), 2: _("next expiry")}.get(rank) or _("expiry no. {rank}", rank=rank)


def assignments(settings: Mapping[str, str | None]) -> str:
    """Lists settings as ``name=value``."""
    return listed(joined("=", [name, value or _("(unset)")]) for name, value in settings.items())


def meanings(doc: Basis, settings: Mapping[str, str | None]) -> str:
    """Lists some values of a document's settings in plain words."""
    about = {one["name"]: one["about"] for one in doc["settings"]}
    return joined("; ", (meaning(name, value, about[name]) for name, value in settings.items()))


def settings_of(doc: Basis) -> dict[str, str | None]:
    return {one["name"]: one["value"] for one in doc["settings"]}


def origin_words(origin: str) -> str:
    words = {"set": _("set"), "default": _("default"), "assumed": _("assumed")}
    return words.get(origin) or _("not in the text")


def cause_words(code: str) -> str:
    from kvant.engine.replay.events import Cause

    return Cause[code.upper()].describe()
