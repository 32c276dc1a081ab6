"""TOML tables into attrs records, with errors that name the key."""

import re
import types
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import attrs
import cattrs
from cattrs.errors import ClassValidationError, ForbiddenExtraKeysError, IterableValidationError

from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.units import PLACES, plain
from kvant.common.words import Text, _, known
from kvant.engine.programme import terms
from kvant.engine.programme.terms import BadKey

T = TypeVar("T")
_NUMBER = re.compile(r"[-+]?\d{1,12}(\.\d{1,18})?", re.ASCII)
_MOST = 10**9


def check_format(document: dict[str, Any], file: str, newest: int) -> None:
    version = document.get("format")
    if type(version) is not int or version < 1:
        cause = _("format: must be a format version, such as format = {newest}", newest=newest)
        raise InputError(cause, file)
    if version > newest:
        about = {"version": version, "newest": newest}
        cause = _("format: version {version} needs a newer Kvant; this one reads up to {newest}", **about)
        raise InputError(cause, file)


def structure(value: object, record: type[T]) -> T:
    """Returns a table as a record. Raises BadKey with the dotted path of the first thing wrong."""
    try:
        return _converter().structure(value, record)
    except Exception as error:
        path, cause = _first_fault(error)
        raise BadKey(".".join(path), cause) from None


def as_text(value: object) -> str:
    """Returns a setting's value as it is spelled on the command line."""
    if isinstance(value, list):
        return ",".join(map(as_text, value))
    return plain(value) if isinstance(value, Decimal) and abs(value.adjusted()) < 30 else str(value)


def is_number(text: str) -> bool:
    """Returns whether a setting's value is a number that a file may hold."""
    try:
        _number(text)
    except ValueError:
        return False
    return True


def _first_fault(error: BaseException) -> tuple[list[str], str]:
    if isinstance(error, ClassValidationError | IterableValidationError):
        # A misspelt key is also a missing one; the misspelling is the more useful to hear of.
        inner = min(error.exceptions, key=lambda one: not isinstance(one, ForbiddenExtraKeysError))
        path, cause = _first_fault(inner)
        for note in getattr(inner, "__notes__", ()):
            if isinstance(note, cattrs.AttributeValidationNote):
                return [note.name, *path], cause
            if isinstance(note, cattrs.IterableValidationNote):
                return [str(note.index), *path], cause
        return path, cause
    if isinstance(error, ForbiddenExtraKeysError):
        known = listed(field.name for field in attrs.fields(error.cl))
        return [min(error.extra_fields)], _("is not a known key; the keys here are {keys}", keys=known)
    if isinstance(error, BadKey):
        return [error.key], str(error)
    return [], _("is missing") if isinstance(error, KeyError) else str(error)


def _number(value: object) -> Decimal:
    text = as_text(value).strip()
    if isinstance(value, bool | list) or not _NUMBER.fullmatch(text):
        raise ValueError(_("{value} is not a number", value=shown(value)))
    number = Decimal(text)
    if abs(number) > _MOST or number != round(number, PLACES):
        about = {"text": text, "most": _MOST, "places": PLACES}
        cause = _("{text} is out of range: at most {most:,}, with up to {places} decimal places", **about)
        raise ValueError(cause)
    return number


def _bounded(
    what: str, fits: Callable[[Decimal], bool], kind: type = Decimal
) -> Callable[[object, type], Any]:
    def convert(value: object, _type: type) -> Any:
        number = _number(value)
        if not fits(number) or number != kind(number):
            raise ValueError(_("must be {what}, not {value}", what=what, value=plain(number)))
        return kind(number)

    return convert


def _exactly(kind: type, what: str) -> Callable[[object, type], Any]:
    def convert(value: object, _type: type) -> Any:
        if not isinstance(value, kind):
            raise ValueError(_("must be {what}, not {value}", what=what, value=shown(value)))
        return value

    return convert


def _text(value: object, _type: type) -> str:
    if isinstance(value, dict | bool):
        raise ValueError(_("must be text, not {value}", value=shown(value)))
    return as_text(value)


def _date(value: object, _type: type) -> date:
    if isinstance(value, datetime):
        raise ValueError(_("must be a date without a time"))
    return clock.parse_date(str(value))


def _hours(value: object, _type: type) -> terms.Hours:
    ends = [end.strip() for end in re.split("[-–]", str(value))]
    if len(ends) != 2:
        raise ValueError(_("{value} is not a span of hours, such as 10:00-19:00", value=shown(value)))
    start, end = (clock.DAY if text == "24:00" else clock.parse_clock(text) for text in ends)
    if not 0 <= start < end <= clock.DAY:
        raise ValueError(_("{value} must end after it starts, within one date", value=shown(value)))
    return terms.Hours(start, end)


def _duration(value: object, _type: type) -> int:
    if not re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(value)) or not (length := clock.parse_clock(str(value))):
        about = {"value": shown(value)}
        cause = _("{value} is not a duration above zero in hours and minutes, such as 4:48", **about)
        raise ValueError(cause)
    return length


def _choice(value: object, kind: type) -> object:
    for choice in get_args(kind):
        if str(value).lower() == choice.lower():
            return choice
    cause = _("must be one of {choices}, not {value}", choices=listed(get_args(kind)), value=shown(value))
    raise ValueError(cause)


def _origin(kind: object) -> object:
    return get_origin(kind)


@cache
def _converter() -> cattrs.Converter:
    converter = cattrs.Converter(forbid_extra_keys=True)

    def sequence(value: object, kind: type) -> tuple[object, ...]:
        """Reads a list. One value stands for a list of one, and a setting's list has commas."""
        items = value if isinstance(value, list) else [value]
        if isinstance(value, str):
            items = value.split(",")
        converted = []
        for position, item in enumerate(items, 1):
            try:
                converted.append(converter.structure(item, get_args(kind)[0]))
            except Exception as error:
                path, cause = _first_fault(error)
                path = [str(position), *path] if isinstance(value, list) else path
                raise (BadKey(".".join(path), cause) if path else ValueError(cause)) from None
        return tuple(converted)

    def table(kind: type) -> Callable[[object, type], object]:
        convert: Any = (
            converter.gen_structure_attrs_fromdict(kind)
            if attrs.has(kind)
            else converter.gen_structure_mapping(kind)
        )
        return lambda value, _type: convert(_exactly(dict, _("a table"))(value, kind), kind)

    def optional(value: object, kind: type) -> object:
        return None if value is None else converter.structure(value, get_args(kind)[0])

    converter.register_structure_hook_factory(lambda kind: attrs.has(kind) or _origin(kind) is dict, table)
    converter.register_structure_hook_func(lambda kind: _origin(kind) is tuple, sequence)
    converter.register_structure_hook_func(lambda kind: _origin(kind) is Literal, _choice)
    converter.register_structure_hook_func(lambda kind: _origin(kind) in (Union, types.UnionType), optional)
    hooks: dict[Any, Callable[[object, type], Any]] = {
        str: _text,
        bool: _exactly(bool, _("true or false")),
        date: _date,
        Decimal: lambda value, _type: _number(value),
        terms.Count: _bounded(_("a whole number, 0 or more"), lambda n: n >= 0, int),
        terms.Positive: _bounded(_("a whole number above 0"), lambda n: n > 0, int),
        terms.Amount: _bounded(_("0 or more"), lambda n: n >= 0),
        terms.Price: _bounded(_("above 0"), lambda n: n > 0),
        terms.Percent: _bounded(_("a percentage from 0 to 100"), lambda n: 0 <= n <= 100),
        terms.Hours: _hours,
        terms.DurationNs: _duration,
    }
    for kind, hook in hooks.items():
        converter.register_structure_hook_func(lambda other, kind=kind: other is kind, hook)  # type: ignore[misc]
    converter.register_structure_hook(Text, lambda value, _type: known(str(value)))
    return converter
