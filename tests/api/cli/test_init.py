import io
import re
import sys
import tomllib
from datetime import date

import pytest

from kvant.engine.programme.file import shipped
from kvant.feeds.config import read_config
from tests.helpers import PAPER_TOTAL, group, refusal, run, write
from tests.test_russian import english_in


class Terminal(io.StringIO):
    def isatty(self):
        return True


def stored(root):
    return tomllib.loads((root / "kvant.toml").read_text("utf-8"))


def test_what_is_given_is_written_and_the_next_steps_are_said(tmp_path):
    root = tmp_path / "new" / "desk"
    given = "-p commodity-options -k 3 -k 1 --account A1 --account A2 --since 21.12.2026"
    done = run("init", root, *given.split())
    assert stored(root) == {
        "format": 1,
        "lang": "en",
        "programme": "commodity-options",
        "instruments": [1, 3],
        "since": date(2026, 12, 21),
        "groups": {"all": ["A1", "A2"]},
    }
    assert read_config(root).since == date(2026, 12, 21)
    assert done.status == 0 and all(f"kvant {one} {root}" in done.out for one in ("quik", "record", "serve"))


def test_without_a_terminal_nothing_is_asked_and_every_commented_key_is_toml(tmp_path):
    assert run("init", tmp_path).err == ""
    assert stored(tmp_path) == {"format": 1, "lang": "en"}
    text = re.sub(r"(?m)^# (\w+ = |\[\w+\]$)", r"\1", (tmp_path / "kvant.toml").read_text("utf-8"))
    assert tomllib.loads(text)["drop_copy"].keys() == {"sender", "gates", "heartbeat", "pause"}
    assert (tomllib.loads(text)["fetch"].keys(), tomllib.loads(text)["alerts"].keys()) == ({"every"}, {"to"})


def test_a_terminal_is_asked_for_the_rest_until_the_answers_will_do(tmp_path, monkeypatch):
    answers = "wheat\ncommodity-options\n99\n4, 2\nsoon\n2026-12-21\n"
    monkeypatch.setattr(sys, "stdin", Terminal(answers))
    done = run("init", tmp_path, "--account", "A1", "--lang", "ru")
    config = read_config(tmp_path)
    assert (config.programme, config.instruments) == ("commodity-options", (2, 4))
    assert (config.since, config.lang) == (date(2026, 12, 21), "ru")
    assert done.err.count("ошибка: ") == 3
    text = (tmp_path / "kvant.toml").read_text("utf-8")
    assert english_in(done.out + done.err + text) == ["# to = []"]  # That is a key's name.


def test_a_terminal_that_closes_leaves_the_rest_unset(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal("agri-futures\n"))
    assert run("init", tmp_path).status == 0
    assert stored(tmp_path) == {"format": 1, "lang": "en", "programme": "agri-futures"}


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (["-p", "wheat"], "unknown programme 'wheat'"),
        (["-p", "commodity-options", "-k", "11"], "has no instrument 11"),
        (["-p", "commodity-options", "-k", "BR"], "BR has several instruments"),
        (["-k", "1"], "name a programme"),
        (["--since", "2026-13-01"], "--since"),
        (["--account", "A\nsince = 2026-01-01"], "cannot be printed"),
    ],
)
def test_a_wrong_argument_writes_nothing(tmp_path, given, said):
    assert said in refusal("init", tmp_path / "desk", *given)
    assert not (tmp_path / "desk").exists()


def test_nothing_is_overwritten(tmp_path):
    path = write(tmp_path / "kvant.toml", "not even TOML")
    assert "exists already" in refusal("init", tmp_path, "-p", "agri-futures")
    assert "not a folder" in refusal("init", path)
    assert path.read_text() == "not even TOML\n"


def test_users_text_stays_text(tmp_path, monkeypatch):
    account, name = 'Счёт "1"\\ # ]{x}, 😀', "it's {mine}.toml"
    monkeypatch.chdir(tmp_path)
    write(tmp_path / name, shipped("agri-futures").text)
    run("init", "desk", "-p", name, "--account", account)
    config = read_config(tmp_path / "desk")
    assert (config.groups["all"].accounts, config.programme) == ((account,), (tmp_path / name).as_posix())


def test_a_folder_that_was_set_up_settles_after_it_has_moved(paper, tmp_path):
    (paper / "kvant.toml").unlink()
    run("init", paper, "-p", paper / "paper.toml", "-k", "1")
    assert group(paper.rename(tmp_path / "moved"))["total"] == PAPER_TOTAL
