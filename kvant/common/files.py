"""Writing a file whole or not at all, and one writer at a time."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kvant.common.errors import InputError, os_words
from kvant.common.words import _

#: Windows replaces no file that somebody has open. These pauses outlast a reader or a virus scanner.
_REPLACE_PAUSES_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1)
_LOCK_POLL_SECONDS = 0.005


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
        _replace(partial, path)
        if durable:
            _sync_folder(path.parent)
            _sync_folder(path.parent.parent)
    except OSError as error:
        raise _unwritable(path, os_words(error)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(new: Path, path: Path) -> None:
    """Puts a file in another's place, waiting a little for whoever has either open."""
    for seconds in (0, *_REPLACE_PAUSES_SECONDS):
        if seconds:
            time.sleep(seconds)
        with suppress(PermissionError):
            new.replace(path)
            return
    raise _unwritable(path, _("it is open in another program, or protected"))


def _unwritable(path: Path, reason: str) -> InputError:
    return InputError(_("cannot be written: {reason}", reason=reason), str(path), code="input_output")


def _sync_folder(folder: Path) -> None:
    """Puts a folder's list of names on disk, where the system can do that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def locked(path: Path, *, if_taken: str | None = None) -> Iterator[None]:
    """Keeps out everybody else who asks for the same file or folder, by a hidden file beside it.

    It waits its turn; or, given ``if_taken``, refuses with that cause. A killed process holds no lock.
    """
    from filelock import FileLock, Timeout  # It takes too long to load for the commands that only read.

    lock_file = path.with_name(f".{path.name}.lock")
    try:
        held = FileLock(lock_file).acquire(blocking=if_taken is None, poll_interval=_LOCK_POLL_SECONDS)
    except Timeout:
        raise InputError(if_taken or "", str(path), code="input_output") from None
    except OSError as error:
        raise _unwritable(lock_file, os_words(error)) from None
    with held:
        yield
