"""The page: static files that follow the service's routes."""

import io
import json
from functools import cache
from importlib.resources import files

from babel.messages.pofile import read_po

__all__: list[str] = []

_MEDIA_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}


@cache
def assets() -> dict[str, tuple[bytes, str]]:
    """By name, each file's content and media type. None holds any of the desk's data."""
    named = ((file, file.name.rpartition(".")[2]) for file in files(__package__).iterdir())
    static = {
        file.name: (file.read_bytes(), _MEDIA_TYPES[ending])
        for file, ending in named
        if ending in _MEDIA_TYPES
    }
    return static | {"ru.js": (_catalogue("ru"), _MEDIA_TYPES["js"])}


def _catalogue(language: str) -> bytes:
    """A module of the page's translations. A plural has a list of forms, under its English singular."""
    source = files("kvant").joinpath("locale", language, "page.po").read_bytes()
    messages = {
        message.id if isinstance(message.id, str) else message.id[0]: message.string
        for message in read_po(io.BytesIO(source))
        if message.id
    }
    return f"export default {json.dumps(messages, ensure_ascii=False)};\n".encode()
