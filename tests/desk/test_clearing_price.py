"""A future's limit is 0.13% of the last clearing's price, whatever has traded since."""

import pytest

from tests.helpers import ask, run, warnings, write

SPYF = ("--programme", "foreign-futures", "--instrument", "1")


def market(root, *marks):
    write(root / "contracts.csv", "symbol,asset,kind,expiry,tick", "SFM6,SPYF,future,2026-06-19,0.01")
    settled = (f"2026-03-{day},SFM6,1000" for day in (19, 20, 23))
    write(root / "settlements.csv", "date,symbol,price", *settled)
    if marks:
        write(root / "marks.csv", "time,symbol,price,max_spread", *marks)
    return root


def limit_and_note(root, at, *more):
    answer = ask("spreads", root, *more, "--at", at)
    return answer["rows"][0]["max_spread"], "unused_mark" in warnings(answer)


@pytest.mark.parametrize(
    ("day", "more", "expected"),
    [
        ("2026-03-20", (), ("1.43", False)),
        ("2026-03-23", (), ("1.3", True)),
        ("2026-03-23", ("--set", "spread_price=latest"), ("1.43", False)),
    ],
)
@pytest.mark.parametrize("is_stored", [True, False])
def test_a_mark_counts_only_while_there_was_an_intermediate_clearing(
    tmp_path, day, more, expected, is_stored
):
    root = market(tmp_path, f"{day} 14:05,SFM6,1100,") if is_stored else market(tmp_path)
    given = () if is_stored else ("--mark", "SFM6=1100")
    assert limit_and_note(root, f"{day}T15:00", *SPYF, *more, *given) == expected


@pytest.mark.parametrize(
    ("at", "limit"), [("23T10:30", "1.3"), ("23T11:00", "2"), ("23T20:00", "2"), ("24T10:30", "1.3")]
)
def test_a_published_limit_wins_until_the_next_clearing(tmp_path, at, limit):
    marks = ("2026-03-23 10:00,SFM6,1100,", "2026-03-23 11:00,SFM6,1100,2", "2026-03-23 12:00,SFM6,1200,")
    assert limit_and_note(market(tmp_path, *marks), f"2026-03-{at}", *SPYF)[0] == limit


def test_a_programme_file_without_the_key_follows_every_price(tmp_path):
    own = tmp_path / "own.toml"
    run("programmes", "copy", "foreign-futures", own)
    text = own.read_text("utf-8").replace('spread_price = "$spread_price"', "")
    start, end = text.index("[settings.spread_price]"), text.index("[settings.fixed_pay]")
    own.write_text(text[:start] + text[end:], "utf-8")
    root = market(tmp_path / "data", "2026-03-23 14:05,SFM6,1100,")
    assert limit_and_note(root, "2026-03-23T15:00", "--programme", own) == ("1.43", False)


def test_a_statement_notes_the_mark_and_tries_each_reading(tmp_path):
    root = market(tmp_path, "2026-03-23 10:05,SFM6,900,")
    write(
        root / "orders.csv",
        "time,symbol,side,order_id,action,price,quantity",
        "2026-03-23 10:00,SFM6,buy,1,add,999.40,300",
        "2026-03-23 10:00,SFM6,sell,2,add,1000.70,300",
    )
    statement = ask("settle", root, *SPYF, "--month", "2026-03", "--until", "2026-03-24", "--readings")
    windows = [one for one in statement["groups"][0]["windows"] if one["date"] == "2026-03-23"]
    assert [one["met"] for one in windows] == [False, True, True]
    assert "unused_mark" in warnings(statement)
    assert {one["settings"]["spread_price"] for one in statement["readings"]} >= {"clearing", "latest"}
