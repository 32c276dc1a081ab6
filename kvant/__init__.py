"""Kvant: an engine for Moscow Exchange's market-maker programmes.

A name is public only if the ``__all__`` of a package lists it; every module is internal.
"""

from kvant.common.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
