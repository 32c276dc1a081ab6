"""The command line. Each command imports what it needs as it runs, so that the quick ones start quickly."""

import atexit
import gc
import os
import sys

from kvant.common.errors import InputError
from kvant.common.words import _, joined, known

__all__ = ["main"]

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141


def main() -> None:
    # Kvant does no linear algebra; starting a thread for each core would only slow every command's start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # A quick command is over before it would matter; see prepare_for_long_work.
    # Importing a module adds its commands.
    from kvant.api.cli import alerts, folders, init, months, programmes, recording, today  # noqa: F401
    from kvant.api.cli.app import language_of, run
    from kvant.api.cli.output import complain, locale, prepare_streams

    prepare_streams()
    try:
        locale.language = language_of(sys.argv[1:])
        run(sys.argv[1:])
    except InputError as error:
        complain(error)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(PIPE_CLOSED)
    except OSError as error:
        complain(joined(": ", [error.filename or _("input or output"), known(error.strerror or str(error))]))
        sys.exit(BAD_INPUT)
    except Exception as error:
        if os.environ.get("KVANT_DEBUG"):
            raise
        fault = f"{type(error).__name__}: {error}"
        complain(_("a fault in Kvant itself ({fault}); KVANT_DEBUG=1 shows where", fault=fault))
        sys.exit(INTERNAL_ERROR)
    finally:
        # Collecting all that was imported, now and again at exit, would add a tenth to a quick command.
        gc.freeze()
        gc.unfreeze()
        gc.enable()
        atexit.register(gc.freeze)
