"""The guides show what Kvant prints. That those figures are right is for other tests."""

import doctest
import re
import shlex
import subprocess

import pytest

from tests.helpers import COMMAND, ROOT, run, serving, without_progress

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("name", ["guide.md", "guide.ru.md"])
def test_each_command_prints_what_the_guide_shows(name, tmp_path, any_program):
    text = (ROOT / "docs" / name).read_text("utf-8")
    blocks = re.findall(r"```console\n(.*?)```", text, re.DOTALL)
    steps = re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks))
    assert len(steps) == text.count("\n$ ")
    for command, shown in steps:
        script = f'kvant() {{ {shlex.join(COMMAND)} "$@"; }}; exec 2>&1; {command}'
        done = subprocess.run(script, shell=True, cwd=tmp_path, capture_output=True, encoding="utf-8")
        printed = without_progress(done.stdout).replace("\N{NO-BREAK SPACE}", " ")
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"{command}\n{printed}"


def test_the_robot_gets_what_the_manual_shows(tmp_path):
    text = (ROOT / "docs" / "robot.md").read_text("utf-8")
    assert run("demo", tmp_path / "demo", "--month", "2026-04").status == 0
    with serving(tmp_path / "demo", "--accept-marks") as client:
        text = text.replace("http://127.0.0.1:8000", str(client.base_url))
        walk = doctest.DocTestParser().get_doctest(text, {}, "robot.md", None, 0)
        failed, tried = doctest.DocTestRunner(optionflags=FLAGS).run(walk)
    assert (failed, tried) == (0, text.count("\n>>> "))
