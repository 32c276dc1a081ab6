"""The command line. Each command imports what it needs as it runs, so that the quick ones start quickly."""

import gc
import os
import sys

from kvant.common.errors import InputError

__all__ = ["main"]

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141


def main() -> None:
    # Kvant does no linear algebra; starting a thread for each core would only slow every command's start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # A quick command is over before it would matter; see prepare_for_long_work.
    from kvant.api.cli import folders, months, programmes, today  # noqa: F401 - they add their commands
    from kvant.api.cli.app import app
    from kvant.api.cli.output import say

    try:
        app(prog_name="kvant")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(PIPE_CLOSED)
    except OSError as error:
        say(f"error: {error.filename or 'input or output'}: {error.strerror or error}")
        sys.exit(BAD_INPUT)
    except Exception as error:
        if os.environ.get("KVANT_DEBUG"):
            raise
        say(f"error: a fault in Kvant itself ({type(error).__name__}: {error}); KVANT_DEBUG=1 shows where")
        sys.exit(INTERNAL_ERROR)
    finally:
        gc.enable()
