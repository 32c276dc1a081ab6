"""Runs Kvant on a clock that another process sets: ``python stepped_clock.py FILE COMMAND…``."""

import mmap
import sys
from pathlib import Path


class SteppedClock:
    """A moment in a shared file. It stands still until it is set."""

    def __init__(self, path: Path) -> None:
        #: What stands for ``kvant`` in a command.
        self.command = [sys.executable, "-P", __file__, str(path)]
        if not path.exists():
            path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._moment = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    def now(self) -> int:
        return self._moment[0]

    def set(self, moment: int) -> None:
        self._moment[0] = moment


if __name__ == "__main__":
    from kvant.api.cli import main
    from kvant.common import clock

    clock.now = SteppedClock(Path(sys.argv.pop(1))).now
    main()
