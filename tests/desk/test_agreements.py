"""One folder and one log for two programmes: the hour of options on paper, and the two days of repo."""

import pytest

import kvant
from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
    append,
    ask,
    edit,
    refusal,
    run,
    serving,
    settle,
    warnings,
    write,
)

REPO = ROOT / "fixtures" / "repo-two-days"
OPTIONS = ("-p", "paper")
RANK = ("-p", "repo-gcc-1d", "--month", "2026-04")
AT = "2026-04-01T10:50"
TOML = """firm = "Example & Co"

[[agreements]]
programme = "paper.toml"
agreement = "17/MM"
instruments = [1]
groups = { options = ["A1", "A2"] }

[[agreements]]
programme = "repo-gcc-1d"
"""


@pytest.fixture
def desk(paper):
    for name in ("orders.csv", "trades.csv"):
        append(paper / name, *(REPO / name).read_text().splitlines()[1:])
    write(paper / "volumes.csv", (REPO / "volumes.csv").read_text())
    settings = (REPO / "kvant.toml").read_text().partition("[settings]")[2]
    write(paper / "kvant.toml", TOML, "[agreements.settings]", settings)
    return paper


def doubts(document):
    return {note["code"] for note in document["warnings"] if note["level"] == "doubt"}


def test_each_programme_is_answered_as_in_a_folder_of_its_own(desk):
    statement, alone = settle(desk, *OPTIONS), settle(ROOT / "fixtures" / "options-hour")
    assert [(one["group"], one["total"]) for one in statement["groups"]] == [("options", PAPER_TOTAL)]
    assert doubts(statement) == doubts(alone)
    ranking, alone = ask("rank", desk, *RANK), ask("rank", REPO, *RANK)
    assert (ranking["symbols"], doubts(ranking)) == (alone["symbols"], doubts(alone))
    assert kvant.Desk(desk, "paper").settle("2026-04").to_dict()["agreement"] == "17/MM"


def test_an_order_that_is_nobodys_stays_a_doubt(desk):
    append(desk / "orders.csv", "2026-04-01 10:10:00,BRM6X,buy,77,add,1,1,A1")
    append(desk / "orders.csv", "2026-04-01 10:10:00,BR70BE6A,buy,78,add,1,1,ALFA")
    found = warnings(settle(desk, *OPTIONS))
    assert "BRM6X" in found["unknown_symbol"] and "GCC" not in found["unknown_symbol"]
    assert "ALFA" in found["unassigned_account"] and "in all" not in found["unassigned_account"]


def test_contracts_of_another_agreement_are_no_doubt_even_unlisted(desk):
    append(desk / "kvant.toml", "[[agreements]]", 'programme = "foreign-futures"', 'groups.us = ["F1"]')
    append(desk / "orders.csv", "2026-04-01 10:10:00,SFM6,buy,77,add,600,1,F1")
    append(desk / "trades.csv", "2026-04-01 10:11:00,SFM6,77,76,600,1,1.00,F1,0")
    assert doubts(settle(desk, *OPTIONS)) == doubts(settle(ROOT / "fixtures" / "options-hour"))
    assert [one["symbol"] for one in ask("rank", desk, *RANK)["symbols"]] == ["GCC"]
    assert "SFM6" in warnings(settle(desk, "-p", "foreign-futures"))["unknown_symbol"]


def test_a_command_with_no_programme_says_which_there_are(desk):
    for command in (["status"], ["spreads"], ["settle", "--month", "2026-04"]):
        assert "--programme: paper, repo-gcc-1d" in refusal(*command, desk)
    write(desk / "kvant.toml", "[[agreements]]", 'programme = "paper.toml"')
    assert settle(desk)["groups"][0]["total"] == PAPER_TOTAL


def test_the_statement_names_the_firm_and_the_agreement(desk):
    statement = settle(desk, *OPTIONS)
    assert (statement["firm"], statement["agreement"]) == ("Example & Co", "17/MM")
    page = run("settle", desk, *OPTIONS, "--month", "2026-04", "--format", "html").out
    assert "Market maker: Example &amp; Co" in page and "Agreement: 17/MM" in page
    assert "agreement" not in ask("rank", desk, *RANK)


def test_since_is_an_agreements_own_or_else_the_folders(desk):
    edit(desk / "kvant.toml", "firm =", "since = 2026-04-02\nfirm =")
    own = "since = 2026-04-03\nmisses_before = [{ instrument = 1, quantum = 1, count = 2 }]\n"
    edit(desk / "kvant.toml", "instruments =", f"{own}instruments =")
    statement = settle(desk, *OPTIONS)
    assert (statement["since"], statement["groups"][0]["misses"][0]["declared"]) == ("2026-04-03", 2)
    assert ask("rank", desk, *RANK)["since"] == "2026-04-02"
    edit(desk / "kvant.toml", "count = 2", "count = 3")
    assert "line 8: agreements.1.misses_before.1.count" in refusal("status", desk, *OPTIONS, "--at", AT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("firm =", 'programme = "paper.toml"\nfirm =', "line 1: programme: must stand in one of"),
        ('"repo-gcc-1d"', '"./paper.toml"', "line 10: agreements.2.programme: paper is in an earlier"),
        ('"repo-gcc-1d"', '"repo"', "line 10: agreements.2.programme: unknown programme 'repo'"),
        ('programme = "repo-gcc-1d"', "", "line 9: agreements.2.programme: is missing"),
        ("instruments", "lang", "line 6: agreements.1.lang: is not a known key"),
        (
            "firm =",
            "vouched = [{from = 2026-04-01, to = 2026-04-01, instruments = [1]}]\nfirm =",
            "needs prog",
        ),
    ],
)
def test_a_file_that_cannot_be_meant_is_refused(desk, old, new, message):
    edit(desk / "kvant.toml", old, new)
    assert message in refusal("status", desk, *OPTIONS, "--at", AT)


def test_inspect_covers_them_all(desk):
    found = ask("inspect", desk)
    assert {line.partition(":")[0] for line in found["missing"]} == {"paper", "repo-gcc-1d"}
    assert "unknown_symbol" not in warnings(found)
    assert "whose instruments" in run("inspect", desk, "--instrument", 1).err


def test_the_service_covers_them_all(desk):
    with serving(desk) as client:
        assert client.get("/v1/programmes").json()["in_folder"] == ["paper", "repo-gcc-1d"]
        statement = client.get("/v1/programmes/paper/settlements/2026-04").json()
        assert statement["groups"][0]["total"] == PAPER_TOTAL
        metrics = client.get("/metrics", params={"at": AT}).text
        for name in ("paper", "repo-gcc-1d"):
            assert f'kvant_status_ok{{programme="{name}"}} 1.0' in metrics


def test_the_whole_desk_has_one_verdict_and_one_order_of_urgency(desk):
    with serving(desk) as client:
        whole = client.get(f"/v1/desk?at={AT}").json()
        alone = [
            client.get(f"/v1/programmes/{name}/status?at={AT}").json() for name in ("paper", "repo-gcc-1d")
        ]
    assert [one["status"]["rows"] for one in whole["programmes"]] == [one["rows"] for one in alone]
    rows = [row for one in alone for row in one["rows"]]
    counts = sum(not row["quoted_now"] for row in rows), len(rows)
    assert (whole["verdict"]["failing"], whole["verdict"]["slots"]) == counts and len(rows) > 4
    urgencies = [window["urgency"] for one in whole["programmes"] for window in one["status"]["windows"]]
    assert urgencies[0] == 1 and sorted(urgencies) == list(range(1, len(urgencies) + 1))
    assert min(window["urgency"] for window in alone[1]["windows"]) == 1


def test_a_programme_that_cannot_be_worked_out_hides_no_other_and_is_not_green(desk):
    before = "since = 2026-04-01\nmisses_before = [{ instrument = 9, quantum = 1, count = 1 }]"
    edit(desk / "kvant.toml", "instruments = [1]", f"instruments = [1]\n{before}")
    with serving(desk) as client:
        whole = client.get("/v1/desk?at=2026-04-01T23:59").json()
    options, repo = whole["programmes"]
    assert options["status"] is None and "misses_before" in options["problem"]
    assert repo["problem"] is None and repo["status"]["groups"]
    assert (whole["verdict"]["state"], whole["verdict"]["tone"]) == ("unknown", "warn")
