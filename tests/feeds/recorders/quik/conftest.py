import shutil

import pytest

from tests.feeds.recorders.quik.terminal import PAPER, Terminal, list_paper_contracts
from tests.helpers import run


@pytest.fixture
def root(tmp_path):
    """A folder that has been through ``init`` and ``quik``, and has nothing else."""
    programme = shutil.copy(PAPER / "paper.toml", tmp_path)
    accounts = "--account", "A1", "--account", "A2"
    for arguments in (("init", "--programme", programme, "--since", "2026-04-01", *accounts), ("quik",)):
        done = run(arguments[0], tmp_path / "desk", *arguments[1:])
        assert done.status == 0, done.err
    return tmp_path / "desk"


@pytest.fixture
def terminal(request, root):
    """A connected terminal at 09:58 on 1 April, in which the script has not been started."""
    return list_paper_contracts(Terminal(root, getattr(request, "param", "lua54")))
