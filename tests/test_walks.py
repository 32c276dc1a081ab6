"""The walks of the manual show what Kvant prints. That those figures are right is for other tests."""

import doctest
import re
import shlex
import subprocess

import pytest

from tests.helpers import COMMAND, ROOT, serving, without_progress

TEXT = (ROOT / "docs" / "walks.md").read_text("utf-8")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture(scope="module")
def walked(tmp_path_factory, any_program):
    """The folder that the commands leave, and each command with what the manual shows and what it printed."""
    root, steps = tmp_path_factory.mktemp("walks"), []
    for block in re.findall(r"```console\n(.*?)```", TEXT, re.DOTALL):
        for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            script = f'kvant() {{ {shlex.join(COMMAND)} "$@"; }}; exec 2>&1; {command}'
            done = subprocess.run(script, shell=True, cwd=root, capture_output=True, encoding="utf-8")
            steps.append((command, shown, without_progress(done.stdout)))
    return root, steps


def test_each_command_prints_what_the_manual_shows(walked):
    _root, steps = walked
    assert len(steps) == TEXT.count("\n$ ")
    for command, shown, printed in steps:
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"{command}\n{printed}"


def test_the_robot_gets_what_the_manual_shows(walked):
    with serving(walked[0] / "kvant-demo", "--accept-marks") as client:
        text = TEXT.replace("http://127.0.0.1:8000", str(client.base_url))
        walk = doctest.DocTestParser().get_doctest(text, {}, "walks.md", None, 0)
        failed, tried = doctest.DocTestRunner(optionflags=FLAGS).run(walk)
    assert (failed, tried) == (0, TEXT.count("\n>>> "))
