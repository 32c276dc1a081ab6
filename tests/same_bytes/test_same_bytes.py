"""An answer depends only on the folder's bytes: a running service, a warm cache and a cold run agree.

The folder's files grow, are cut into blocks of any size and are edited, and its settings change. The cold run
reads each file as one block, with no cache, so it is the one that knows nothing of how the bytes arrived.
"""

import json
import os
import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from starlette.testclient import TestClient

from kvant.api.http.app import App
from kvant.api.http.service import Options, Service
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.feeds.containers import text
from tests.helpers import run, warnings
from tests.same_bytes.folders import FOLDERS, STANDING

#: KVANT_EXAMPLES=200 makes a longer search of it.
EXAMPLES = int(os.environ.get("KVANT_EXAMPLES", 2))
BLOCK_SIZES = st.sampled_from([150, 700, 3000, text.BLOCK_BYTES])
CHANCES = st.randoms(use_true_random=True)
ROUTES = {"settle": "settlements", "rank": "rankings"}


def doubled(line):
    return line + line


def deleted(line):
    return b""


def corrected(line):
    """Changes a digit after a decimal mark, so that the file keeps its size."""
    return re.sub(rb"(?<=\d[.,])\d(?=\d?[,;\t\x01\n])", b"5", line, count=1)


class GrowingFolder(RuleBasedStateMachine):
    def __init__(self, write_folder):
        super().__init__()
        self.stack = ExitStack()
        scratch = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.root, self.warm_cache = scratch / "desk", scratch / "warm"
        self.kind = write_folder(self.root)
        growing = sorted(path for path in self.root.iterdir() if not path.name.endswith(STANDING))
        self.unwritten = {path: path.read_bytes() for path in growing}
        self.block_bytes, self.at = text.BLOCK_BYTES, self.kind.moments[1]
        self.service = Service(Options(root=self.root), Runner(Cache.open(scratch / "service")))
        self.client = self.stack.enter_context(TestClient(App(self.service), base_url="http://localhost"))

    def teardown(self):
        self.stack.close()

    @initialize(chance=CHANCES, block_bytes=BLOCK_SIZES)
    def begin_with_a_part(self, chance, block_bytes):
        self.block_bytes = block_bytes
        for path in self.unwritten:
            path.write_bytes(b"")
            self._append_lines(path, chance.randint(1, 40))
        self._compare(chance)
        # So that even a short search meets the two commonest changes.
        self.append_to_every_file(chance, 12)
        self.change_each_default_of_the_programme(chance)

    @rule(chance=CHANCES, lines=st.sampled_from([1, 2, 5, 30]))
    def append_to_every_file(self, chance, lines):
        for path in self.unwritten:
            self._append_lines(path, lines)
        self._compare(chance)

    @rule(chance=CHANCES)
    def append_any_bytes(self, chance):
        self._append(chance.choice(list(self.unwritten)), chance.randint(1, 400))
        self._compare(chance)

    @rule(chance=CHANCES, block_bytes=BLOCK_SIZES)
    def cut_into_other_blocks(self, chance, block_bytes):
        self.block_bytes = block_bytes
        if chance.random() < 0.5:
            shutil.rmtree(self.warm_cache, ignore_errors=True)
        self._compare(chance)

    @rule(chance=CHANCES, change=st.sampled_from([doubled, deleted, corrected]))
    def edit_a_line(self, chance, change):
        path = chance.choice(list(self.unwritten))
        lines = path.read_bytes().splitlines(keepends=True)
        if len(lines) > 2:
            n = chance.randrange(1, len(lines) - 1)
            lines[n] = change(lines[n])
            path.write_bytes(b"".join(lines))
        self._compare(chance)

    @rule(chance=CHANCES)
    def change_each_setting(self, chance):
        path = self.root / "kvant.toml"
        for name, values in self.kind.settings.items():
            usual, other = (f'{name} = "{value}"\n' for value in values)
            before = path.read_text("utf-8")
            without = re.sub(rf"(?m)^{name} = .*\n", "", before)
            assignment = usual if other in before else other
            path.write_text(without.replace("[settings]\n", f"[settings]\n{assignment}"), "utf-8")
            self._compare(chance)

    @rule(chance=CHANCES)
    def change_each_default_of_the_programme(self, chance):
        path = self.root / "paper.toml"
        for name, (usual, other) in self.kind.settings.items():
            before = path.read_text("utf-8")
            default = re.search(rf"(?ms)^\[settings\.{name}\].*?^default = (.*?)$", before)
            value = usual if other in default[1] else other
            path.write_text(f'{before[: default.start(1)]}"{value}"{before[default.end(1) :]}', "utf-8")
            self._compare(chance)

    def _append(self, path, size):
        with path.open("ab") as file:
            file.write(self.unwritten[path][:size])
        self.unwritten[path] = self.unwritten[path][size:]

    def _append_lines(self, path, count):
        self._append(path, sum(map(len, self.unwritten[path].splitlines(keepends=True)[:count])))

    def _compare(self, chance):
        # Mostly the moment stays, since that is when a service goes on from what it has kept.
        if chance.random() < 0.3:
            self.at = chance.choice(self.kind.moments)
        at = self.at
        self._compare_answers(["status", "--at", at], f"status?at={at}")
        # Only a service expects a statement's files to be still in the writing.
        is_whole = all(path.read_bytes().endswith(b"\n") for path in self.unwritten)
        if is_whole and chance.random() < 0.5:
            month, command = at[:7], self.kind.statement
            route = f"{ROUTES[command]}/{month}?until={at}"
            self._compare_answers([command, "--month", month, "--until", at], route)

    def _compare_answers(self, arguments, route):
        command = [arguments[0], self.root, *arguments[1:], "--format", "json"]
        cold = run(*command, "--no-cache")
        with mock.patch.object(text, "BLOCK_BYTES", self.block_bytes):
            warm = run(*command, "--cache", self.warm_cache)
            self.service.watch.next_look = 0  # Saves waiting for its next look at the folder.
            reply = self.client.get(f"/v1/programmes/{self.kind.programme}/{route}")
        assert warm.status == cold.status, (warm.err, cold.err)
        if cold.status:
            assert warm.err.splitlines()[-1] == cold.err.splitlines()[-1]
            assert reply.status_code == 422 or "stale_data" in warnings(reply.json()), cold.err
            return
        assert json.loads(warm.out) == json.loads(cold.out)
        assert reply.status_code == 200, reply.text
        # What a log has lost since the service first read it, no other run can know.
        if "log_shrank" not in warnings(reply.json()):
            assert reply.json() == json.loads(cold.out)


@pytest.mark.parametrize("name", FOLDERS)
def test_a_service_a_warm_cache_and_a_cold_run_agree(name):
    quick = settings(max_examples=EXAMPLES, stateful_step_count=6, phases=[Phase.generate])
    run_state_machine_as_test(lambda: GrowingFolder(FOLDERS[name]), settings=quick)
