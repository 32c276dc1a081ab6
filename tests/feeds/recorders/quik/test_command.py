"""What ``kvant quik`` writes, and for which assets and accounts."""

import re
from datetime import date

import pytest

from tests.feeds.recorders.quik.terminal import Terminal, list_paper_contracts
from tests.helpers import ask, read_rows, refusal, run, where, write
from tests.test_russian import english_in

OPTIONS = "[[agreements]]", 'programme = "commodity-options"', "instruments = [1]"
FUTURES = "[[agreements]]", 'programme = "agri-futures"', "instruments = [2]"
REPO = "[[agreements]]", 'programme = "repo-gcc-1d"'


def set_up(root, *lines):
    write(root / "kvant.toml", *lines)
    done = run("quik", root)
    assert done.status == 0, done.err
    return done


def test_the_script_is_ascii_and_has_no_library_and_no_transaction(tmp_path):
    done = set_up(tmp_path, 'lang = "ru"', *OPTIONS, 'groups = { all = ["Счёт"] }')
    text = (tmp_path / "kvant.lua").read_bytes().decode("ascii")
    assert re.findall(r"(?i)transaction|require|dofile|\bload|execute|popen|_G\b|_ENV", text) == []
    assert f"{tmp_path / 'kvant.lua'}" in done.out


def test_the_script_is_passed_over_when_the_folder_is_read(root):
    answer = ask("inspect", root)
    assert "kvant.lua" not in str(answer)
    assert "has no order log, which kvant quik or kvant record can write" in refusal("status", root)


def test_one_script_records_the_assets_and_accounts_of_every_agreement(tmp_path):
    groups = 'groups = { options = ["A1"] }', 'groups = { futures = ["A2"] }'
    done = set_up(tmp_path, *OPTIONS, groups[0], *FUTURES, groups[1], *REPO)
    assert "It records BR, SUGAR for A1, A2." in done.out
    assert "for repo-gcc-1d, export QUIK's tables" in done.err

    terminal = list_paper_contracts(Terminal(tmp_path))
    terminal.list("SuK6", "SUGAR-5.26", date(2026, 5, 15), PREVSETTLEPRICE=60000, LAST=60100)
    terminal.start().place(1, "SuK6", "buy", 60000, 1, account="A2")
    terminal.place(2, "BR70BE6A", "buy", 3.2, 1)
    terminal.at("10:00").stop()
    orders = where(read_rows(tmp_path / "quik-orders-2026-04-01.csv"), state="active")
    assert {(row["symbol"], row["account"]) for row in orders} == {("SuK6", "A2"), ("BR70BE6A", "A1")}
    assert {row["assetcode"] for row in read_rows(tmp_path / "quik-listing-2026-04-01.csv")} == {
        "BR",
        "SUGAR",
    }


def test_an_agreement_with_no_accounts_has_all_the_terminals(tmp_path):
    done = set_up(tmp_path, *OPTIONS, 'groups = { options = ["A1"] }', *FUTURES)
    assert "for all the terminal's accounts" in done.out


@pytest.mark.parametrize("account", ['a"b\\', "=1+1", "Счёт 7,8", "-5"])
def test_an_account_stays_text_in_the_script_and_in_its_tables(tmp_path, account):
    set_up(tmp_path, *OPTIONS, f"groups = {{ all = ['{account}'] }}")
    terminal = list_paper_contracts(Terminal(tmp_path)).start()
    terminal.place(1, "BR70BE6A", "buy", 3.2, 1, account=account)
    terminal.place(2, "BR70BE6A", "sell", 3.3, 1, account=account)
    terminal.at("10:01").stop()
    (cell,) = {row["account"] for row in read_rows(tmp_path / "quik-orders-2026-04-01.csv")} - {""}
    assert re.fullmatch(r"[\w%]+", cell, re.ASCII)
    terms = "--symbol BR70BE6A --from 2026-04-01T10:00 --to 10:01 --size 1 --spread 0.1"
    assert ask("presence", tmp_path, *terms.split(), "--account", account)["quoted"] == 60


def test_the_script_speaks_the_folders_language(tmp_path):
    set_up(tmp_path, 'lang = "ru"', *OPTIONS, 'groups = { all = ["A1"] }')
    terminal = list_paper_contracts(Terminal(tmp_path)).start()
    terminal.place(1, "BR70BE6A", "buy", 3.2, 1, account="B7")
    (message,) = terminal.at("10:00").messages
    assert message.endswith(": B7") and english_in(message) == []


def test_a_folder_with_nothing_to_record_is_refused(tmp_path):
    assert "--programme" in refusal("quik", tmp_path)
    assert "only futures and options" in refusal("quik", tmp_path, "--programme", "repo-gcc-1d")
    assert not (tmp_path / "kvant.lua").exists()
