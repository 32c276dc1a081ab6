"""Commands about a day or a moment."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kvant.api.cli.app import command
from kvant.api.cli.call import LONG, QUESTION, RESULT, At, Call, Format, On, Silence, option, positional
from kvant.api.cli.output import put_text
from kvant.api.statements.columns import FIRST
from kvant.common.errors import InputError, argument, shown
from kvant.common.words import _

_MARK = _("As if the contract had this price at the moment asked; repeats. Nothing is stored.")
_QUOTES = _("A table of symbol, side, price and quantity; - reads standard input.")
_FOLLOW = _("Keep following the log; JSON then comes one document a line.")
Marks = Annotated[list[str] | None, option("--mark", "SYMBOL=PRICE", _MARK)]
Everything = Annotated[bool, option("--all", None, _("In the table, show everything and not a summary."))]


@command(
    "spreads", _("What must be quoted: today by default, or the next day that has something due."), QUESTION
)
def spreads(call: Call, at: At = None, day: On = None, marks: Marks = None) -> None:
    from kvant.api.cli.views import quoting as views
    from kvant.desk.documents.quoting import SpreadRow

    doc = call.core().spreads(at, day, _marks(marks))
    call.answer(doc, views.spreads(doc), doc["rows"], list(SpreadRow.__annotations__))


@command(
    "chain",
    _("Every listed option of an asset with IV, the greeks and CS at the start of a date."),
    f"root {RESULT}",
)
def chain(
    call: Call, asset: Annotated[str, option("--asset", "A", _("An asset, such as BR."))], day: On = None
) -> None:
    from kvant.api.cli.views import quoting as views
    from kvant.desk.documents.quoting import ChainRow

    doc = call.core().chain(asset, day or None)
    call.answer(doc, views.chain(doc), doc["rows"], list(ChainRow.__annotations__))


@command(
    "check",
    _("Whether a set of orders meets each slot; if not, why, and the smallest fix. Exits 1 if one fails."),
    QUESTION,
)
def check(
    call: Call,
    quotes: Annotated[Path, positional("QUOTES", _QUOTES)],
    at: At = None,
    marks: Marks = None,
    everything: Everything = False,
) -> None:
    from kvant.api.cli.views import quoting as views
    from kvant.feeds import capacity, tables
    from kvant.feeds.containers.sources import Source

    core = call.core()
    if str(quotes) == "-":
        data = sys.stdin.buffer.read(capacity.DOCUMENT_BYTES + 1)
        source = _("standard input")
        if len(data) > capacity.DOCUMENT_BYTES:
            cause = _("is larger than the limit of {size} MiB", size=capacity.DOCUMENT_BYTES >> 20)
            raise InputError(cause, source, code="too_large")
        orders = tables.read_quotes_in(data, source, core.folder.config)
    else:
        orders = tables.read_quotes(Source.of(quotes), core.folder.config)
    doc = core.check(orders, str(quotes), at or None, _marks(marks))
    call.give(doc, views.check(doc, everything=everything), doc["rows"], FIRST["check"].split())
    raise typer.Exit(call.status_of(doc) or int(not doc["ok"]))


@command(
    "presence",
    _("Quoted time of one contract under any terms, from the log alone."),
    f"accounts {RESULT} {LONG}",
)
def presence(
    call: Call,
    root: Annotated[Path, positional("LOG", _("An order log, or a folder of them."))],
    symbol: Annotated[str, option("--symbol", "S", _("The contract."))],
    start: Annotated[str, option("--from", "TIME", _("The start of the span. A time alone is today's."))],
    end: Annotated[
        str, option("--to", "TIME", _("Its end, not included. A time alone is on the same date."))
    ],
    size: Annotated[int, option("--size", "N", _("Lots due on each side."), min=1, max=10**12)],
    spread: Annotated[str, option("--spread", "X", _("The widest spread, in price units."))],
    midnight: Annotated[
        bool, option("--midnight", None, _("Empty the book every midnight, as in repo."))
    ] = False,
) -> None:
    from kvant.api.cli.views import quoting as views
    from kvant.desk.asking.arguments import Arguments
    from kvant.desk.questions import presence as answer

    start_ns, end_ns = Arguments("--").span(("from", "to"), start, end)
    limit = argument("--spread", answer.parse_spread, spread)
    with call.running() as runner:
        doc = answer.presence(
            root,
            runner,
            symbol=symbol,
            start_ns=start_ns,
            end_ns=end_ns,
            size=size,
            spread_units=limit,
            accounts=call.accounts or (),
            midnight=midnight,
        )
    call.answer(
        doc, views.presence(doc), [{name: value for name, value in doc.items() if name != "warnings"}]
    )


@command(
    "status",
    _("Where the running quanta and the month stand: now by default. The worst comes first."),
    f"{QUESTION} since {LONG}",
)
def status(
    call: Call,
    at: At = None,
    follow: Annotated[bool, option("--follow", None, _FOLLOW)] = False,
    everything: Everything = False,
    silence: Silence = 60,
) -> None:
    from kvant.api.cli import watching
    from kvant.desk.documents.status import StatusDocument
    from kvant.desk.live.watch import Watch

    choice = call.choice
    if follow and call.form is Format.CSV:
        raise InputError(_("--follow writes a table or JSON, not CSV"))

    def now() -> StatusDocument:
        return watch.core(watch.refresh(), None, choice, "--").status(at or None)

    with call.running() as runner:
        watch = Watch(call.root, call.programme, runner, silence)
        doc = now()
    if follow:
        watching.follow(call, doc, now, watch.has_changed, everything=everything, is_frozen=bool(at))
    if call.form is not Format.TABLE:
        call.answer(doc, (), doc["rows"], FIRST["status"].split())
    result, warnings = watching.texts(doc, everything=everything)
    put_text(result)
    print(warnings, end="", file=sys.stderr)
    raise typer.Exit(call.status_of(doc))


@command(
    "explain",
    _("Limits and windows as chains of figures, and each gap with its cause and its line in the log."),
    f"{QUESTION} since {LONG}",
)
def explain(
    call: Call,
    at: At = None,
    day: On = None,
    quantum: Annotated[int | None, option("--quantum -q", "Q", _("Only this quantum."))] = None,
    rank: Annotated[int | None, option("--rank", "I", _("Only this rank."))] = None,
    symbol: Annotated[str | None, option("--symbol", "S", _("Only this contract's limits and gaps."))] = None,
    gaps: Annotated[int, option("--gaps", "N", _("List the N longest gaps of each window."), min=0)] = 1000,
    everything: Everything = False,
) -> None:
    from kvant.api.cli.views.explanation import explanation
    from kvant.desk.questions.explain import flat_rows

    doc = call.ask(lambda core: core.explain(at, day, quantum=quantum, rank=rank, symbol=symbol, gaps=gaps))
    in_full = any((everything, call.instruments, call.shown, quantum, rank, symbol))
    call.answer(doc, explanation(doc, in_full=in_full), flat_rows(doc))


def _marks(typed: list[str] | None) -> list[dict[str, str]]:
    marks = []
    for text in typed or ():
        symbol, _equals, price = map(str.strip, text.rpartition("="))
        if not symbol or not price:
            raise InputError(
                _("a mark is written SYMBOL=PRICE, not {typed}", typed=shown(text)), subject="mark"
            )
        marks.append({"symbol": symbol, "price": price})
    return marks
