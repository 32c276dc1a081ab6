"""Writing a file whole or not at all, and one writer at a time."""

import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from kvant.common.errors import InputError, os_words
from kvant.common.words import _


def write(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Writes a file whole or not at all, through a hidden file that then takes its place.

    If ``durable``, the file and its name are on disk when this returns.
    """
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
        if durable:
            _sync_folder(path.parent)
            _sync_folder(path.parent.parent)
    except OSError as error:
        cause = _("cannot be written: {reason}", reason=os_words(error))
        raise InputError(cause, str(path), code="input_output") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync_folder(folder: Path) -> None:
    """Puts a folder's list of names on disk, where the system can do that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps out other processes that ask for the same folder, where the system can lock one."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
