"""Writing a file whole or not at all, and one writer at a time."""

import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from kvant.common.errors import InputError, os_words
from kvant.common.words import _


def write(path: Path, data: bytes, *, durable: bool = True) -> None:
    """The bytes go to a hidden file beside the target, which then takes its place."""
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cause = _("cannot be written: {reason}", reason=os_words(error))
        raise InputError(cause, str(path), code="input_output") from None
    finally:
        with suppress(OSError):
            partial.unlink()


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
