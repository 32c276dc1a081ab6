"""FIX 4.4 messages as bytes: finding the sound ones in a stream, and writing new ones."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from kvant.common import clock
from kvant.feeds.formats.fix.tags import NOTE_TAG

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT = b"0", b"1", b"2", b"3", b"4", b"5"
REPORT, LOGON = b"8", b"A"
Fields = Mapping[int, str | int | bytes]

_START = b"8=FIX.4.4\x019="
_END = re.compile(rb"\x0110=(\d{3})\x01")
_LONGEST_BYTES = 1 << 16
_TAGS = (7, 17, 32, 34, 35, 36, 37, 43, 44, 49, 52, 54, 58, 60, 108, 112, 123, 150, 151, 527, NOTE_TAG)
_FIELD = re.compile(rb"\x01(%b)=([^\x01]*)" % b"|".join(b"%d" % tag for tag in _TAGS))
#: With its time, these tell a report from every other. A gate may change the symbol and the ExecID.
_SAME_ON_EVERY_GATE = (b"37", b"150", b"54", b"44", b"32", b"151", b"527")


class Message:
    """A message's bytes, and the few fields that a session needs. A number that it lacks is 0."""

    __slots__ = ("data", "fields", "identity", "kind", "number")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.fields: dict[bytes, bytes] = dict(reversed(_FIELD.findall(data)))
        self.kind = self.fields.get(b"35", b"")
        self.number = _whole(self.fields.get(b"34", b""))
        #: A report's time, as text that sorts, and a hash that is the same whichever gate sent it.
        time = self.fields.get(b"60", b"").rstrip(b"0.")
        self.identity = (
            time,
            hash((time or self.fields.get(b"17"), *map(self.fields.get, _SAME_ON_EVERY_GATE))),
        )

    def value(self, tag: int) -> bytes:
        return self.fields.get(b"%d" % tag, b"")

    def whole(self, tag: int) -> int:
        return _whole(self.value(tag))

    def moment(self, tag: int) -> int:
        return moment_of(self.value(tag))

    @property
    def is_gap_fill(self) -> bool:
        return self.kind == SEQUENCE_RESET and self.value(123) == b"Y"

    @property
    def next_number(self) -> int:
        """The number of the message that follows it."""
        if self.kind != SEQUENCE_RESET:
            return self.number + 1
        return max(self.whole(36), self.number + 1 if self.is_gap_fill else 1)


def _whole(text: bytes) -> int:
    return int(text) if text.isdigit() and len(text) < 18 else 0


@lru_cache(maxsize=64)
def moment_of(stamp: bytes) -> int:
    """Returns the moment of a UTC timestamp, or 0 if it does not read."""
    with suppress(ValueError):
        return clock.parse_moment(stamp.decode("ascii"), zone_ns=0)
    return 0


def stamp(moment: int) -> str:
    """Writes a moment as a UTC timestamp, to the millisecond."""
    in_utc = clock.from_local(moment)
    seconds, fraction = divmod(clock.time_of_day(in_utc), clock.SECOND)
    return f"{clock.date_of(in_utc):%Y%m%d}-{clock.clock_text(seconds * clock.SECOND)}.{fraction // 10**6:03}"


def encode(fields: Fields) -> bytes:
    """Returns a message of these fields, with its length and checksum."""
    values = (value if isinstance(value, bytes) else str(value).encode() for value in fields.values())
    return _framed(b"".join(b"%d=%b\x01" % pair for pair in zip(fields, values, strict=True)))


def _framed(body: bytes) -> bytes:
    message = b"%b%d\x01%b" % (_START, len(body), body)
    return b"%b10=%03d\x01" % (message, sum(message) % 256)


def as_line(data: bytes) -> bytes:
    """Returns a message as a line of a file. A line break within a field becomes a space."""
    if b"\n" in data or b"\r" in data:
        body = data[data.index(b"\x01", len(_START)) + 1 : -len(b"10=000\x01")]
        data = _framed(re.sub(rb"[\r\n]", b" ", body))
    return data + b"\n"


def split(stream: bytes) -> tuple[list[Message], bytes]:
    """Returns the sound messages in a stream, and the rest, which may begin another.

    Garbled bytes are dropped, as FIX prescribes: the next number shows whether a message was among them.
    """
    messages, done = [], 0
    for end in _END.finditer(stream):
        start, body_end = stream.rfind(_START, done, end.start()), end.start() + 1
        done = end.end()
        if start < 0:
            continue
        length_end = stream.index(b"\x01", start + len(_START))
        has_its_length = _whole(stream[start + len(_START) : length_end]) == end.start() - length_end
        if has_its_length and sum(stream[start:body_end]) % 256 == int(end[1]):
            message = Message(stream[start:done])
            if message.kind:
                messages.append(message)
    return messages, stream[done:][-_LONGEST_BYTES:]
