"""Files that are not ours to read: somebody else's, and Kvant's own statements.

A file that cannot be read is refused, since its rows would be lost, unless what can be seen of it
shows that it never held any.
"""

import re
from collections.abc import Iterable, Sequence

from kvant.common.errors import InputError
from kvant.feeds import capacity
from kvant.feeds.containers import archives, cells, sources, text
from kvant.feeds.containers.sources import Source
from kvant.feeds.formats import fix
from kvant.feeds.layout import Layout
from kvant.feeds.matching import is_ruled_out, is_wide

_SEEN_BYTES = 64 * capacity.KIB
#: A name counts only where the content cannot be seen.
_NEVER_A_TABLE = re.compile(
    r"(?i)\.(jpe?g|png|gif|bmp|svg|heic|pdf|docx?|pptx?|odt|exe|dll|so|jar|class|py|js|css|mp[34]|mov|wav|ttf)"
    r"(\.(gz|bz2|xz))?$"
)
_NOT_OF_TEXT = re.compile(r"[^\s\x01 -~А-яЁё«»№₽\u2010-\u2027\u2500-\u257f]")
#: The start of an ISS reply, and of its first row.
_REPLY = re.compile(
    r'\{\s*"[\w.]+"\s*:\s*\{\s*"(metadata|columns)"|\[\s*\{\s*"charsetinfo"|<document>\s*<data'
)
_FIRST_ROW = re.compile(r'"data"\s*:\s*\[\s*\[[^\]]*\]|<row [^>]*>|"(secid|SECID)"\s*:\s*"[^}]*\}')
#: A list that lies within a row, and fills all that is seen. Its keys are no table's headings.
_LIST_IN_A_ROW = re.compile(r'\[\s*\{\s*"[^"]*"\s*:\s*\[[^\]]*')
_KVANT = re.compile(r"(?<![^\W_])[Kk]vant(?![^\W_])")
_STATEMENT = re.compile(
    r'\{(?=[^{]*"programme":)(?=[^{]*"editions":)'
    r'|"?section"?[,;\t]"?name"?[,;\t]"?value\b'
    r"|\S+, \d{4}-\d\d.*\(editions?: "
)
_OF_STATEMENTS = re.compile(r"(?i)──|<html|\A.*(statement|отч[её]т|расч[её]т|выписк|ведомост|раздел)")
#: QuickFIX's names for its store, its logs of events and its logs of messages; and how events begin.
_QUICKFIX_STORE = re.compile(r"FIXT?\.\d\.\d-[^/]+\.(body|header|session|(sender|target)?seqnums)(\.\w+)?$")
_QUICKFIX_LOG = re.compile(r"(FIXT?\.\d\.\d-[^/]+|GLOBAL)\.(event|messages)\.[^/]*log[^/]*$")
_QUICKFIX_EVENT = re.compile(r"\d{8}-[\d:.]{8,18} ?: (Created session|Connecting to|Session FIX)")


def is_quickfix_bookkeeping(name: str, start: str) -> bool:
    """Whether a text is QuickFIX's store or log of events, which may quote messages, or its unused log."""
    log = _QUICKFIX_LOG.search(name)
    if log and (log[2] == "event" or not start):
        return True
    return bool(_QUICKFIX_STORE.search(name) or _QUICKFIX_EVENT.match(start))


def markup(start: str) -> str:
    """Returns "json", "xml" or nothing. Price bars begin with <TICKER>, and a FIX log may begin anyhow."""
    if fix.is_fix(start[:4096].encode(errors="replace")) or re.match(r"<\w+>[,;\t|]", start):
        return ""
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', start):
        return "json"
    return "xml" if re.match(r"<[?!\w]", start) else ""


def is_binary(start: str) -> bool:
    return len(_NOT_OF_TEXT.findall(start[:4096])) > len(start[:4096]) / 10


def is_statement_for_certain(start: str) -> bool:
    """Whether a text begins as our JSON, CSV or plain statement, whose sections could pass for tables."""
    return _STATEMENT.match(start[:4096]) is not None


def is_statement(start: str) -> bool:
    """Whether a text in which no table of ours was seen looks like one of our statements."""
    near = start if start.startswith("<") else re.sub(r"(?m)^#.*", "", start[:2048])
    return bool(_KVANT.search(near) and _OF_STATEMENTS.search(start))


def is_statement_book(creator: str, sheets: Iterable[str], first_cells: Iterable[str]) -> bool:
    return (creator == "Kvant" or "Statement" in sheets) and any(map(_KVANT.search, first_cells))


def is_foreign(source: Source, layouts: Sequence[Layout]) -> bool:
    """Whether what can be seen of a file that does not read shows that it is somebody else's."""
    try:
        head = source.head(_SEEN_BYTES)
        if (kind := archives.kind_of(head)) == sources.TEXT and head:
            return _is_foreign_text(text.start_of(head), layouts)
        if kind in (archives.ZIP, archives.SEVEN_ZIP) and len(source.steps) < capacity.ARCHIVE_DEPTH:
            return _holds_nothing_of_ours(source, kind, layouts)
    except InputError:
        pass
    return bool(_NEVER_A_TABLE.search(source.name))


def _holds_nothing_of_ours(source: Source, kind: str, layouts: Sequence[Layout]) -> bool:
    """Judges an archive by its members; a 7z by their names alone, since it may be too large to unpack."""
    members = archives.salvage(source, kind)
    names = {name for name, _member in members}
    if archives.is_office_document(names):
        return True
    if any(name.startswith(("xl/", "docProps/", "[Content_Types]")) for name in names):
        return False
    unknown = [one for one in archives.inside(source, members) if not _NEVER_A_TABLE.search(one.name)]
    if unknown and (kind != archives.ZIP or len(unknown) > 2 * capacity.ARCHIVE_MEMBERS):
        return False
    is_seen = bool(unknown) or any(map(_NEVER_A_TABLE.search, names))
    return is_seen and all(is_foreign(one, layouts) for one in unknown)


def _is_foreign_text(start: str, layouts: Sequence[Layout]) -> bool:
    start = re.sub(r"\A<\?xml[^>]*>?\s*", "", start)
    if fix.is_fix(start.encode(errors="replace")) or (_REPLY.match(start) and not _FIRST_ROW.search(start)):
        return False
    if _LIST_IN_A_ROW.fullmatch(start):
        return True
    names = tuple(dict.fromkeys(map(cells.heading, _names_in(start))))
    if any(_may_begin(layout, names) for layout in layouts):
        return False
    if not markup(start):  # A title and comments may stand above a header that was cut off.
        start = re.sub(r"(?m)^#.*\n?", "", start)
        if start.count("\n") < 2 and len(start) < 1000:
            return is_binary(start)
    return is_binary(start) or len(set(re.findall(r"\w+", start))) > 1


def _names_in(start: str) -> list[str]:
    """Returns all that may be a heading."""
    if markup(start) == "xml":
        return re.findall(r'\s(\w+)\s*=\s*["\']', start) + re.findall(r'<column name="(\w+)"', start)
    if markup(start) == "json":
        lists = " ".join(re.findall(r'"columns"\s*:\s*\[([^\]]*)', start))
        return re.findall(r'"([^"]{1,99})"\s*:(?!\s*[\[{])', start) + re.findall(r'"([^"]*)"', lists)
    return re.split(r"[,;\t|\n]", "\n".join(start.split("\n")[: capacity.HEADER_LINES]))


def _may_begin(layout: Layout, names: Sequence[str]) -> bool:
    """Whether the names have a layout's columns, or the file ends before it has shown any other."""
    missing, required = len(layout.missing(names)), len(layout.required.split())
    is_start = missing < required and len(layout.bind(names)) == len(names)
    may_lack = 1 if is_wide(layout) else 0
    return (missing <= may_lack or is_start) and not is_ruled_out(layout, names)
