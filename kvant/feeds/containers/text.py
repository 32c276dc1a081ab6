"""Text files as people save them: encodings and line breaks, and cutting them into blocks of lines."""

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache

from attrs import frozen

from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers.sources import Source

BLOCK_BYTES = 16 * capacity.MIB
_NEXT_MESSAGE = b"\x018=FIX"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@frozen
class Spelling:
    """How a file must be respelt so that its bytes are ASCII where its characters are, with LF."""

    wide: str | None = None
    bare_cr: bool = False
    #: FIX as it came off the wire, with no line breaks; each message then counts as a line.
    unbroken_fix: bool = False

    @classmethod
    def of(cls, head: bytes) -> "Spelling":
        wide = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
        even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
        if wide is None and abs(even - odd) > min(len(head), 400) // 8:
            wide = "utf-16-be" if even > odd else "utf-16-le"
        narrow = cls(wide).respell(head)
        return cls(wide, b"\r" in narrow[:-1] and b"\n" not in narrow, _NEXT_MESSAGE in narrow)

    @property
    def as_is(self) -> bool:
        return self == Spelling()

    def respell(self, head: bytes) -> bytes:
        """Respells the start of a file, which may end in the middle of a character."""
        data = head.decode(self.wide, "ignore").encode() if self.wide else head
        return self.with_line_breaks(data)

    def with_line_breaks(self, data: bytes) -> bytes:
        data = data.replace(b"\r", b"\n") if self.bare_cr else data
        return data.replace(_NEXT_MESSAGE, b"\x01\n8=FIX") if self.unbroken_fix else data


def decode(data: bytes | bytearray | memoryview) -> str:
    """Decodes UTF-8 where it is valid, and otherwise cp1251.

    Cyrillic in cp1251 is practically never valid UTF-8.
    Each stretch of non-ASCII bytes is judged alone, so a cell reads the same whatever block it is in.
    """
    try:
        return str(data, "utf-8")
    except UnicodeDecodeError:
        return re.sub("[\x80-\xff]+", lambda match: _stretch(match[0]), str(data, "latin-1"))


@lru_cache(maxsize=4096)
def _stretch(raw: str) -> str:
    try:
        return raw.encode("latin-1").decode()
    except UnicodeDecodeError:
        return raw.encode("latin-1").decode("cp1251", "replace")


def start_of(head: bytes) -> str:
    """Returns the first characters of a file that are not blank."""
    return decode(Spelling.of(head).respell(head).removeprefix(codecs.BOM_UTF8)).lstrip()


def whole_text(source: Source, limit: int) -> str:
    data = source.whole(limit)
    spelling = Spelling.of(data[:4096])
    try:
        text = data.decode(spelling.wide) if spelling.wide else decode(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeError:
        raise _not_encoded(source, spelling) from None
    return text.replace("\r", "\n") if spelling.bare_cr else text


def blocks(source: Source, spelling: Spelling, start: int) -> Iterator[bytes]:
    """Yields blocks of whole lines from an offset on. An error's line is counted from the block's start."""
    decoder = codecs.getincrementaldecoder(spelling.wide)() if spelling.wide else None
    rest = b""
    with source.open() as stream:
        while True:
            raw = stream.read(BLOCK_BYTES)
            try:
                data = decoder.decode(raw, final=not raw).encode() if decoder else raw
            except UnicodeError:
                raise _not_encoded(source, spelling) from None
            data = spelling.with_line_breaks(rest + data)
            data, start = data[start:], max(0, start - len(data))
            end = data.rfind(b"\n") + 1 if raw else len(data)
            if end:
                yield data[:end]
            rest = data[end:]
            if len(rest) > capacity.LINE_BYTES and len(raw) == BLOCK_BYTES:
                raise too_long(source.name, 1)
            if not raw:
                return


def too_long(file: str, line: int) -> InputError:
    cause = _("the line is longer than the limit of {limit} KiB", limit=capacity.LINE_BYTES // capacity.KIB)
    return InputError(cause, file, line, "too_large")


def _not_encoded(source: Source, spelling: Spelling) -> InputError:
    cause = _("is cut short or is not valid {encoding}", encoding=spelling.wide)
    return InputError(cause, source.name, code="damaged_file")


def shifted(error: InputError, lines_before: int) -> InputError:
    """Returns an error whose line was counted within a block, with its line in the file."""
    line = None if error.line is None else error.line + lines_before
    return InputError(error.cause, error.file, line, error.code, error.subject)
