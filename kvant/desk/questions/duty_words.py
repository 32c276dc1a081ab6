"""A quantum's terms in plain words."""

from collections.abc import Iterator

from kvant.common import clock
from kvant.common.words import _, joined, ngettext
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.windows import Window


def duty_words(window: Window) -> str:
    return joined(" ", [*_what(window), *_how_long(window)])


def _what(window: Window) -> Iterator[str]:
    instrument, terms = window.instrument, window.quantum
    start, end = (clock.clock_text(edge)[:5] for edge in (terms.hours.start_ns, terms.hours.end_ns))
    if terms.session == "weekend":
        yield _("In weekend sessions, quote both sides from {start} to {end}.", start=start, end=end)
    else:
        yield _("Quote both sides from {start} to {end}.", start=start, end=end)
    if instrument.next_rank_days:
        yield _("The nearest expiry is due, and in its last days the next one too.")
    elif instrument.ranks > 1:
        yield ngettext(
            "The {n} nearest expiry is due.", "The {n} nearest expiries are due.", instrument.ranks
        )
    if instrument.is_option:
        rungs = [rung for _kind, rung in instrument.ladder()]
        sizes = {size for rung in rungs for size in rung.size}
        yield ngettext(
            "The ladder around the central strike has {n} option.",
            "The ladder around the central strike has {n} options.",
            len(rungs),
        )
        yield _("Lots on each side: {sizes}.", sizes=joined(" / ", sorted(sizes)))
    else:
        yield _("Lots on each side: {sizes}.", sizes=joined(" / ", terms.size))
    yield limit_of(window).formula.sentence()


def _how_long(window: Window) -> Iterator[str]:
    terms = window.quantum
    if terms.required_time:
        yield _("A day needs {time} in quote.", time=clock.clock_text(terms.required_time)[:5])
        return
    least = terms.minimum if terms.strike_minimum is None else terms.strike_minimum
    yield _(
        "Each quote must stand for {least}% of the time, and full pay starts at {full}%.",
        least=least,
        full=terms.full,
    )
    yield ngettext(
        "{n} miss a month is allowed.", "{n} misses a month are allowed.", terms.allowed_misses or 0
    )
