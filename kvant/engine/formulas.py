"""What every formula returns: its value, how it came about, and the clause that says so."""

from decimal import Decimal
from typing import Generic, Literal, TypeVar

from attrs import frozen

from kvant.common.words import _

T_co = TypeVar("T_co", covariant=True)

#: For a figure that is optional in the schema, but is checked to be there wherever it is used.
ZERO = Decimal(0)
#: In place of a clause, where the text is silent.
READING = _("our reading")


@frozen
class Term(Generic[T_co]):
    """``explain`` prints terms as they are. A duration is in nanoseconds, and money in roubles."""

    name: str
    value: T_co
    how: str = ""
    clause: str = ""
    unit: Literal["", "duration", "money", "fee"] = ""
