"""Kvant: an engine for Moscow Exchange's market-maker programmes.

A name is public only if the ``__all__`` of a package lists it; every module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kvant.common.errors import InputError

if TYPE_CHECKING:
    from kvant import greeks
    from kvant.desk.library.desk import Desk
    from kvant.desk.library.results import (
        Chain,
        Check,
        Explanation,
        Inspection,
        Plan,
        Presence,
        Ranking,
        Reconciliation,
        Result,
        Spreads,
        Statement,
        Status,
        WhatIf,
    )

__version__ = "0.2.0"

__all__ = [
    "Chain",
    "Check",
    "Desk",
    "Explanation",
    "InputError",
    "Inspection",
    "Plan",
    "Presence",
    "Ranking",
    "Reconciliation",
    "Result",
    "Spreads",
    "Statement",
    "Status",
    "WhatIf",
    "__version__",
    "greeks",
]


def __getattr__(name: str) -> Any:
    """The library is loaded when it is first used, so that ``import kvant`` stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'kvant' has no attribute {name!r}")
    if name == "greeks":
        return import_module("kvant.greeks")
    module = "desk" if name == "Desk" else "results"
    return getattr(import_module(f"kvant.desk.library.{module}"), name)


def __dir__() -> list[str]:
    return __all__
