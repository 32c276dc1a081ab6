"""The files of marks that the service appends to, in which a request counts whole or not at all.

Each line of a request but the last begins with a space. So wherever a kill cuts the file, any reader can
tell where the last whole request ends, and reads no further.
"""

from contextlib import suppress
from typing import IO

from attrs import evolve

from kvant.common import clock
from kvant.feeds import capacity
from kvant.feeds.containers.sources import Source

FOLDER, NAMES = "posted", "marks-*.csv"
#: The time goes last, so that only a whole line ends with its offset.
HEADER = b"symbol,price,iv,time\n"
_MORE_FOLLOWS = b" "


def request_bytes(lines: bytes) -> bytes:
    """Returns the lines of one request as they are appended."""
    *earlier, last = lines.splitlines(keepends=True)
    return b"".join(_MORE_FOLLOWS + line for line in earlier) + last


def whole_requests(source: Source) -> Source:
    """Returns a file of posted marks without the request that is unfinished, and any other file as it is."""
    if source.path.match(f"{FOLDER}/{NAMES}") and not source.steps:
        with suppress(OSError), source.path.open("rb") as file:
            size = whole_size(file, source.stamp.size)
            return evolve(source, stamp=source.stamp._replace(size=size))
    return source


def ends_with_a_line(source: Source) -> bool:
    """Whether a file whose last request is unfinished ends with a whole line, as an edit can leave it."""
    with suppress(OSError), source.path.open("rb") as file:
        file.seek(source.stamp.size - 1)
        return file.read(1) == b"\n"
    return False


def whole_size(file: IO[bytes], size: int) -> int:
    """Returns where the last whole request ends, within the first ``size`` bytes of a file."""
    file.seek(0)
    if file.read(len(HEADER)) != HEADER:
        return size
    reach = capacity.KIB
    while True:
        start = file.seek(max(0, size - reach))
        tail = file.read(size - start)
        end = start + len(tail)
        for line in reversed(tail.splitlines(keepends=True)[1:]):  # The first is cut, or is the header.
            if _ends_a_request(line):
                return end
            end -= len(line)
        if start == 0:
            return end
        reach *= 8


def _ends_a_request(line: bytes) -> bool:
    is_whole = line.endswith((b"\n", clock.OFFSET_TEXT.encode()))
    return is_whole and not line.startswith(_MORE_FOLLOWS)
