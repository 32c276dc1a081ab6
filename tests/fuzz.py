"""``make fuzz ARGS="[SECONDS] [TARGET ...]"``: atheris on each parser, ten minutes each by default.

Each new kind of failure is saved under ``fixtures/fuzzed``, where the tests pick it up, and the run goes on.
"""

import hashlib
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

FOUND = Path(__file__).parent.parent / "fixtures" / "fuzzed"
#: numba cannot compile instrumented code.
COMPILED = [
    "kvant.feeds.containers.scanner",
    "kvant.feeds.containers.scanning",
    "kvant.feeds.containers.message_scanner",
    "kvant.feeds.log.spool",
    "kvant.engine.replay.kernel",
    "kvant.greeks.solver",
    "kvant.common.jit",
]


def fuzz(name, seconds, scratch):
    import atheris

    with atheris.instrument_imports(include=["kvant"], exclude=COMPILED):
        from tests import targets

    corpus, root, seen = scratch / "corpus", scratch / "folder", set()
    corpus.mkdir(), root.mkdir()
    for n, seed in enumerate(targets.seeds(name)):
        (corpus / str(n)).write_bytes(seed)

    def one(data):
        try:
            targets.TARGETS[name](data, root)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = next((f for f in reversed(frames) if "kvant" in Path(f.filename).parts), frames[-1])
            if (kind := (type(error).__name__, Path(place.filename).name, place.lineno)) not in seen:
                seen.add(kind)
                FOUND.mkdir(exist_ok=True)
                (path := FOUND / f"{name}-{hashlib.sha256(data).hexdigest()[:8]}").write_bytes(data)
                print("FOUND", path.name, kind, str(error)[:200], flush=True)

    options = [
        f"-max_total_time={seconds}",
        "-timeout=60",
        "-verbosity=0",
        "-print_final_stats=1",
        "-rss_limit_mb=4096",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *options], one)
    atheris.Fuzz()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        fuzz(sys.argv[2], int(sys.argv[3]), Path(sys.argv[4]))
    from tests.targets import TARGETS

    seconds = next((given for given in sys.argv[1:] if given.isdigit()), "600")
    for target in [given for given in sys.argv[1:] if not given.isdigit()] or TARGETS:
        print(f"== {target}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-m", "tests.fuzz", "--one", target, seconds, folder], check=True)
