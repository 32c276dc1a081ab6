"""What a month would ask of a desk, what it would pay, and what to ask the exchange first."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from kvant.api.cli.views.quoting import grouped
from kvant.api.statements.phrases import instrument_words, moment_words, name_of, period, roubles, rub
from kvant.api.statements.sections import Caption, Roubles, Row, Section, Share, table, worded
from kvant.common.words import Text, _, joined, ngettext
from kvant.desk.documents.month import Exposure, PlanDocument, PlannedLimit, PlannedQuantum


def plan(doc: PlanDocument) -> Iterator[Section]:
    yield Section(_("{period}: what must be quoted", period=period(doc)), tone="strong")
    if not doc["due"]:
        yield Section(_("nothing is due"))
        return
    yield from _duties(doc)
    if doc["exposures"]:
        yield from _limits(doc)
        yield from _exposures(doc)
    yield from _repo_pay(doc) if doc["rated"] else _pay(doc)
    yield from _questions(doc)


def _duties(doc: PlanDocument) -> Iterator[Section]:
    """Yields what is due in words. What holds for all instruments, or all quanta of one, is said once."""
    everywhere = _common(doc["due"]) if len({due["instrument"] for due in doc["due"]}) > 1 else []
    if everywhere:
        yield Section(_("On every instrument: {duty}", duty=joined(" ", everywhere)))
    for quanta in grouped(doc["due"], "instrument"):
        shared = _common(quanta) if len(quanta) > 1 else everywhere
        yield from _heading(instrument_words(doc, quanta[0]["instrument"]))
        if own := [sentence for sentence in shared if sentence not in everywhere]:
            yield _indented(joined(" ", own))
        for due in quanta:
            windows = ngettext("{n} window", "{n} windows", due["windows"])
            rest = joined(" ", [sentence for sentence in _sentences(due) if sentence not in shared])
            yield _indented(_("Quantum {q}, {windows}. {duty}", q=due["quantum"], windows=windows, duty=rest))


def _sentences(due: PlannedQuantum) -> list[str]:
    return list(due["duty"].values.values()) if isinstance(due["duty"], Text) else [due["duty"]]


def _common(quanta: Sequence[PlannedQuantum]) -> list[str]:
    return [one for one in _sentences(quanta[0]) if all(one in _sentences(due) for due in quanta)]


def _limits(doc: PlanDocument) -> Iterator[Section]:
    """Yields a line for each ladder: its slot nearest the central strike, and the range over its slots."""
    rows = []
    for ladder in grouped(doc["limits"], "instrument rank"):
        central = min(ladder, key=lambda row: abs(row["offset"] or Decimal(0)))
        is_option = central["offset"] is not None
        shares = [row["share_of_price"] for row in ladder if row["share_of_price"] is not None]
        rows.append(
            {
                **_ladder_cells(doc, central),
                _("Premium") if is_option else _("Price"): central["own_price"],
                _("Max spread"): central["max_spread"],
                _("Of premium") if is_option else _("Of price"): _share(central["share_of_price"]),
                _("Least in ladder"): _share(min(shares, default=None)) if is_option else None,
                _("Most in ladder"): _share(max(shares, default=None)) if is_option else None,
            }
        )
    moment = moment_words(min(one["at"] for one in doc["exposures"]))
    if any(row["offset"] is not None for row in doc["limits"]):
        title = _("Limits against the premiums, at the central strike, on {moment}", moment=moment)
    else:
        title = _("Limits against the prices, on {moment}", moment=moment)
    yield from table(title, rows, _("Max spread"))


def _exposures(doc: PlanDocument) -> Iterator[Section]:
    rows = [
        {
            **_ladder_cells(doc, one),
            _("Lots"): one["lots"],
            _("Delta"): _rounded(one["delta"], 1),
            _("of calls"): _rounded(one["call_delta"], 1),
            _("of puts"): _rounded(one["put_delta"], 1),
            _("Vega"): _rounded(one["vega"], 2),
        }
        for one in doc["exposures"]
    ]
    units = [_("Filled asks give the opposite sign. Delta is in lots of the future.")]
    if any(one["vega"] is not None for one in doc["exposures"]):
        units.append(_("Vega is in units of price times lots, for one point of volatility."))
    title = _("What you would hold if all your bids were filled")
    yield from table(title, rows, _("Delta"), subtitle=joined(" ", units))


def _ladder_cells(doc: PlanDocument, row: PlannedLimit | Exposure) -> Row:
    return {_("Instrument"): name_of(doc, row["instrument"]), _("Expiry"): row["expiry"]}


def _pay(doc: PlanDocument) -> Iterator[Section]:
    """Yields the pay by instrument and by share of time, under both readings of fixed pay if they differ."""
    pay, otherwise = _pay_headings(doc)
    other, several = doc["other_reading"], len(doc["instruments"]) > 1
    rows = [
        {
            _("Instrument"): one["name"],
            _("k"): one["instrument"],
            _("If it is the only one"): roubles(one["alone"]) if several else None,
            pay: roubles(one["total"]),
            otherwise: roubles(one["other_total"]) if other else None,
        }
        for one in doc["instruments"]
    ]
    terms = {"share": worded(doc["share"]), "fees": rub(doc["fees"])}
    title = _("At {share}% of the time, with fees of {fees} on each instrument", **terms)
    yield from table(title, rows, summed=(pay, otherwise) if several else ())
    yield Section(_("Total: {total}", total=rub(doc["total"])), tone="strong")
    if several:
        best = max(doc["instruments"], key=lambda one: one["alone"])
        yield Section(
            _("{name} alone would pay {total}", name=best["name"], total=rub(best["alone"])), tone="strong"
        )
    if other:
        yield from _fixed_pay(doc["total"], other["total"], other["fixed_pay"])
    shares = [
        {
            _("Time quoted"): Share(one["share"] / 100),
            pay: roubles(one["total"]),
            otherwise: roubles(one["other_total"]) if other else None,
        }
        for one in doc["shares"]
    ]
    yield from table(_("The pay at other shares of time"), shares)


def _pay_headings(doc: PlanDocument) -> tuple[str, str]:
    """Returns the headings of the pay under the reading in force, and under the other."""
    pooled, separate = _("Pay, if pooled"), _("Pay, if per instrument")
    if doc["other_reading"] is None:
        return _("Pay"), separate
    return (separate, pooled) if doc["other_reading"]["fixed_pay"] == "pooled" else (pooled, separate)


def _fixed_pay(total: Decimal, other_total: Decimal, other_reading: str) -> Iterator[Section]:
    pooled, separate = (other_total, total) if other_reading == "pooled" else (total, other_total)
    yield from _heading(_("Fixed pay can be read in two ways"))
    yield _indented(
        _(
            "Pooled, as the formula is written, it is one average over the windows of all the instruments "
            "in a pool. So one more of them adds work, and little or no pay. The month gives {total}",
            total=rub(pooled),
        )
    )
    yield _indented(
        _(
            "Per instrument, each of its amounts is averaged over its own windows, and the averages are "
            "added up. The month gives {total}",
            total=rub(separate),
        )
    )


def _repo_pay(doc: PlanDocument) -> Iterator[Section]:
    """Yields what a maker would get. Its place depends on the others, so there is no total."""
    yield from _heading(_("At {share}% of the time", share=worded(doc["share"])))
    if not next(one["met"] for one in doc["shares"] if one["share"] == doc["share"]):
        yield _indented(_("That is too little time to fulfil the month, unless your volume meets the days."))
    elif doc["fees"]:
        yield _indented(_("The month is fulfilled, and fees of {fees} come back", fees=rub(doc["total"])))
    else:
        yield _indented(_("The month is fulfilled, and fees on passive trades come back; --fees gives them."))
    if doc["prizes"]:
        prizes = joined(" / ", [worded(Roubles(prize.normalize())) for prize in doc["prizes"]])
        yield _indented(_("The first places also get prizes of {prizes} RUB.", prizes=prizes))
    yield _indented(_("More time raises the rating. The place depends on the others, so there is no total."))
    rows = [
        {
            _("Time quoted"): Share(one["share"] / 100),
            _("Month fulfilled"): one["met"],
            _("Fees back"): roubles(one["total"] or None),
        }
        for one in doc["shares"]
    ]
    yield from table(_("At other shares of time"), rows)


def _questions(doc: PlanDocument) -> Iterator[Section]:
    rows: list[Row | Caption] = []
    first_idle = next((one for one in doc["questions"] if one["value_if"] and not one["remark"]), None)
    for n, point in enumerate(doc["questions"], 1):
        if point is first_idle:
            rows.append(Caption(_("These change nothing at this share, but may matter in a real month:")))
        rows.append({"n": f"{n}.", "text": point["question"]})
        if point["remark"]:
            rows.append({"n": "", "text": point["remark"]})
    yield from table(_("Questions to put to the exchange, the largest effect first"), rows, is_list=True)


def _heading(text: str) -> Iterator[Section]:
    yield from (Section(""), Section(text, tone="strong"))


def _indented(text: str) -> Section:
    return Section(joined("", ["  ", text]))


def _share(value: float | None) -> Share | None:
    return None if value is None else Share(value)


def _rounded(value: float | None, places: int) -> Decimal | None:
    return None if value is None else round(Decimal(value), places) + 0
