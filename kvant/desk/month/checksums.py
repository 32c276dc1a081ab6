"""The SHA-256 of each input, as ``sha256sum`` would give it."""

import hashlib
from functools import partial

from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.documents import Input
from kvant.desk.jobs.runner import Runner
from kvant.feeds import config
from kvant.feeds.containers.sources import Source
from kvant.feeds.log.index import Log


def inputs(setup: Setup, log: Log, runner: Runner) -> list[Input]:
    """Of a log that is still growing, the bytes that were read."""
    folder, programme = setup.folder, setup.programme.file
    sources = {file.source.path: file.source for file in folder.files if file.tables}
    sources |= {
        file.table.source.path: file.table.source for file in log.files if not file.table.source.steps
    }
    if (folder.root / config.NAME).exists():
        sources[folder.root / config.NAME] = Source.of(folder.root / config.NAME, config.NAME)
    summed = list(
        runner.map(_("Summing the inputs"), [partial(_summed, source) for source in sources.values()])
    )
    text = programme.text.encode()
    return [
        *summed,
        {"file": f"programme {programme.id}", "bytes": len(text), "sha256": hashlib.sha256(text).hexdigest()},
    ]


def _summed(source: Source) -> Input:
    whole = hashlib.sha256()
    with source.open() as stream:
        while data := stream.read(1 << 20):
            whole.update(data)
    return {"file": source.name, "bytes": source.stamp.size, "sha256": whole.hexdigest()}
