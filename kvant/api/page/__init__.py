"""The page: static files that follow the service's routes."""

from importlib.resources import files

__all__: list[str] = []

_MEDIA_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}


def assets() -> dict[str, tuple[bytes, str]]:
    """By name, each file's content and media type. None holds any of the desk's data."""
    named = ((file, file.name.rpartition(".")[2]) for file in files(__package__).iterdir())
    return {
        file.name: (file.read_bytes(), _MEDIA_TYPES[ending])
        for file, ending in named
        if ending in _MEDIA_TYPES
    }
