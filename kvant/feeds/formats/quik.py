"""The tables that the QUIK terminal exports."""

from kvant.feeds.layout import Layout

LAYOUTS: tuple[Layout, ...] = ()
