"""The examples of the page on running unattended."""

import re
import shutil
import subprocess

import pytest

from kvant.feeds.config import read_config
from tests.helpers import write
from tests.test_docs import page, toml_examples


@pytest.mark.usefixtures("any_program")
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    (unit,) = re.findall(r"```ini\n(.*?)```", page("operating.md"), re.DOTALL)
    command = ["systemd-analyze", "verify", write(tmp_path / "kvant.service", unit)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "kvant.service" in done.stderr) == (0, False), done.stderr


def test_the_settings_read(tmp_path):
    write(tmp_path / "kvant.toml", *toml_examples("operating.md"))
    assert read_config(tmp_path).fetch.every == 15
