"""Recognising the tables in a file by their headers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from attrs import evolve, frozen

from kvant.common.errors import InputError, shown
from kvant.common.words import _
from kvant.feeds import capacity, foreign, matching
from kvant.feeds.config import Config
from kvant.feeds.containers import archives, delimited, replies, sources, text
from kvant.feeds.containers.blocks import Block
from kvant.feeds.containers.delimited import Header
from kvant.feeds.containers.json_reader import json_blocks
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.text import Spelling
from kvant.feeds.formats import (
    fix,
    iss,
    iss_days,
    iss_marks,
    mapped,
    option_calc,
    order_logs,
    own,
    plaza,
    posted,
    quik,
    quik_script,
    volatility,
)
from kvant.feeds.layout import QUOTES, Layout
from kvant.feeds.parts.own import Quote
from kvant.feeds.parts.part import Part
from kvant.feeds.table import Table as Table

_FORMATS = (quik_script, own, order_logs, plaza, quik, option_calc, iss, iss_marks, iss_days, volatility)
BUILT_IN = tuple(layout for module in _FORMATS for layout in module.LAYOUTS)
_HEAD_BYTES = 2 * capacity.LINE_BYTES + 8


@frozen
class Unrecognised:
    """A file or sheet that is none of the layouts."""

    name: str
    why: str


Recognised = list[Table | Unrecognised]


def recognise(source: Source, config: Config, layouts: Sequence[Layout] = ()) -> Recognised:
    """Returns the tables in a file, and what is none of ours; nothing for one of Kvant's own statements."""
    layouts = layouts or (*map(mapped.layout_of, config.layouts), *BUILT_IN)
    try:
        if isinstance(inside := archives.unpack(source), str):
            blank = Table(
                source=source, name=source.name, layout=fix.LAYOUT, form=inside, decimal=config.decimal
            )
            return _in_file(blank, [layout for layout in layouts if layout.takes(source.name)])
    except InputError as error:
        if error.code == "input_output" or not foreign.is_foreign(source, layouts):
            raise
        return [Unrecognised(source.name, _("it shows no table of ours, and: {cause}", cause=error.cause))]
    if not inside:
        return [Unrecognised(source.name, _("it is empty"))]
    return [one for inner in inside for one in recognise(inner, config, layouts)]


def read_quotes(source: Source, config: Config) -> list[Quote]:
    """Reads a set of orders for its symbols, sides, prices and quantities, whatever else its table has."""
    mappings = [mapped.layout_of(mapping) for mapping in config.layouts if mapping.table == QUOTES]
    recognised = recognise(source, config, (*mappings, evolve(own.QUOTES_TABLE, is_own=False)))
    tables = [table for table in recognised if isinstance(table, Table) and table.layout.holds == QUOTES]
    if not tables:
        otherwise = _("it is a log") if recognised else _("it is a statement")
        why = next((one.why for one in recognised if isinstance(one, Unrecognised)), otherwise)
        cause = _("quotes need the columns symbol, side, price and quantity, but {why}", why=why)
        raise InputError(cause, source.name)
    if any("action" in table.header.names for table in tables):
        raise InputError(_("is an order log; quotes are the orders that rest at one moment"), source.name)
    return [part for table in tables for part in table.parts() if isinstance(part, Quote)]


def read_quotes_in(data: bytes, name: str, config: Config) -> list[Quote]:
    """Reads quotes from bytes that are in no file."""
    with TemporaryDirectory() as scratch:
        (path := Path(scratch, "quotes")).write_bytes(data)
        return read_quotes(Source.of(path, name), config)


def read_reply(document: str, name: str) -> list[Part]:
    """Reads JSON that is in no file yet. It is refused if it would not read from one."""
    blank = Table(
        source=Source(Path(), name, sources.Stamp(0, 0, 0, 0)), name=name, layout=fix.LAYOUT, form=""
    )
    parts: list[Part] = []
    for one in _in_reply(blank, json_blocks(document, name), "", BUILT_IN):
        if isinstance(one, Unrecognised):
            raise InputError(one.why, name)
        parts += one.parts()
    return parts


def _in_file(blank: Table, layouts: Sequence[Layout]) -> Recognised:
    if blank.form == sources.TEXT:
        whole = posted.whole_requests(blank.source)
        in_text = _in_text(evolve(blank, source=whole), layouts)
        if whole != blank.source and posted.ends_with_a_line(blank.source):
            why = _("the lines at its end begin with a space, so they are taken for an unfinished request")
            in_text.append(Unrecognised(blank.name, why))
        return in_text
    if blank.form == sources.PARQUET:
        from kvant.feeds.containers import parquet

        return [_ours(_by_header(blank, [Header("", parquet.header(blank.source), 0, 0)], layouts))]
    if blank.form != sources.WORKBOOK:
        return [Unrecognised(blank.name, blank.form)]
    from kvant.feeds.containers import workbook

    creator, sheets = workbook.candidates(blank.source)
    first_cells = (cell for headers in sheets.values() for header in headers for cell in header.names)
    if foreign.is_statement_book(creator, sheets, first_cells):
        return []
    recognised: Recognised = []
    is_alone = sum(map(bool, sheets.values())) <= 1
    for sheet, headers in sheets.items():
        name = blank.name if is_alone and headers else f"{blank.name}[{sheet}]"
        in_sheet = evolve(blank, name=name, sheet=sheet)
        table = _by_header(in_sheet, headers, layouts)
        if isinstance(table, Unrecognised):
            distant = workbook.distant_candidates(blank.source, sheet, _wanted(layouts))
            table = _past_the_limits(in_sheet, distant, layouts) or table
        if headers or isinstance(table, Table):
            recognised.append(_ours(table))
    return recognised or [Unrecognised(blank.name, _("it is empty"))]


def _past_the_limits(blank: Table, headers: Iterable[Header], layouts: Sequence[Layout]) -> Table | None:
    """Returns a table of ours whose header is too far down or too long. It is refused once it is needed."""
    for header in headers:
        table = _by_header(blank, [header], layouts)
        if isinstance(table, Table) and table.header.names:
            return evolve(table, fault=table.fault or text.too_long(blank.name, header.line))
    return None


def _in_text(blank: Table, layouts: Sequence[Layout]) -> Recognised:
    source = blank.source
    raw = source.head(_HEAD_BYTES)
    start = text.start_of(raw)
    if foreign.is_quickfix_bookkeeping(source.name, start):
        return []
    if not start:
        return [Unrecognised(source.name, _("it is empty"))]
    if re.match(r"<!doctype html|<html", start, re.IGNORECASE):
        return [] if foreign.is_statement(start) else [Unrecognised(source.name, _("it is a web page"))]
    if foreign.is_statement_for_certain(start):
        return []
    if markup := foreign.markup(start):
        read = json_blocks if markup == "json" else replies.xml_blocks
        blocks = read(text.whole_text(source, capacity.DOCUMENT_BYTES), source.name, _wanted(layouts))
        return _in_reply(blank, blocks, "", layouts)
    blank = evolve(blank, spelling=Spelling.of(raw))
    head = blank.spelling.respell(raw)
    table = _by_header(blank, delimited.candidates(head), layouts)
    if isinstance(table, Table):
        return _from_its_header(table, layouts)
    if fix.is_fix(head):
        return [blank]
    if foreign.is_statement(start):
        return []
    if foreign.is_binary(start):
        table = Unrecognised(source.name, _("it is a binary file"))
    elif b"\n" not in head[: capacity.LINE_BYTES] and len(head) > capacity.LINE_BYTES:
        raise text.too_long(source.name, 1)
    else:
        searched = blank.spelling.respell(source.head(capacity.SEARCHED_BYTES))
        if distant := _past_the_limits(
            blank, delimited.distant_candidates(searched, _wanted(layouts)), layouts
        ):
            return _from_its_header(distant, layouts)
    if source.steps:
        source.head(_HEAD_BYTES, forgiving=False)
    return [table]


def _from_its_header(table: Table, layouts: Sequence[Layout]) -> Recognised:
    """Returns a table of text as it is; or, if it is the first block of a reply, all the reply's tables."""
    if not table.layout.is_reply or not table.header.names:
        return [table]
    whole = text.whole_text(table.source, capacity.DOCUMENT_BYTES)
    blocks = replies.csv_blocks(whole, table.header, table.name, _wanted(layouts))
    return _in_reply(table, blocks, table.header.delimiter, layouts, table.header.line)


def _wanted(layouts: Sequence[Layout]) -> set[str]:
    """Returns the gists of all the headings whose cells are kept from a reply."""
    return {"detail", ""}.union(*(layout.gists() for layout in layouts))


def _in_reply(
    blank: Table, blocks: list[Block], delimiter: str, layouts: Sequence[Layout], line: int = 1
) -> Recognised:
    """Recognises a reply's blocks. Those of no layout are passed over, unless all are such."""
    recognised: Recognised = []
    # Running prices are never history. Those that happen to come with a listing only say its date.
    is_listing = any("prevsettleprice" in block.header for block in blocks)
    for number, block in enumerate(blocks):
        allowed = layouts
        if block.name == iss_marks.BLOCK:
            allowed = [] if is_listing else [iss_marks.RUNNING]
        header = Header(delimiter, tuple(block.header), min(line, capacity.HEADER_LINES), 0)
        table = _by_header(evolve(blank, form="reply", block=number), [header], allowed)
        recognised.append(_ours(_with_rows(table, blocks)) if isinstance(table, Table) else table)
    tables: Recognised = [table for table in recognised if isinstance(table, Table)]
    if not tables and blocks and (detail := blocks[0].column("detail")):
        return [Unrecognised(blank.name, _("it is an error reply: {detail}", detail=shown(detail[0])))]
    return tables or recognised[:1] or [Unrecognised(blank.name, _("it holds no table"))]


def _with_rows(table: Table, blocks: Sequence[Block]) -> Table:
    block, layout = blocks[table.block], table.layout
    beside = {
        name: [cell for other in blocks for cell in other.column(name)] for name in layout.beside.split()
    }
    frames = block.frames(layout.bind(block.header), table.name)
    held = [evolve(frame, beside=beside) for frame in frames]
    return evolve(table, held=held, fault=table.fault or block.fault)


def _ours(table: Table | Unrecognised) -> Table | Unrecognised:
    if isinstance(table, Table) and table.is_of_another_market():
        return Unrecognised(table.name, _("it is about another market"))
    return table


def _by_header(blank: Table, headers: Iterable[Header], layouts: Sequence[Layout]) -> Table | Unrecognised:
    match = matching.match(headers, layouts, blank.name)
    if isinstance(match, str):
        return Unrecognised(blank.name, match)
    return evolve(blank, layout=match.layout, header=match.header, fault=match.fault)
