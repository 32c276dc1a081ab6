from tests.helpers import ask, edit, refusal, run, write

HEADER = (
    "replRev,client_code,isin_id,mm_spread,xmm_amount,percent_time,period_start,period_end,cstrike_offset,"
    "spread_sign,amount_sign,active_sign"
)
PERIOD = "2026-04-01 10:00:00,2026-04-01 11:00:00"


def export(paper, *rows):
    write(
        paper / "contents.csv",
        "isin_id,isin",
        "1,BR-6.26M070526CA70",
        "2,BR71BE6A",
        "3,BR70BQ6A",
        "4,BR71BQ6A",
    )
    write(paper / "opt_MM_info.csv", HEADER, *rows)


def test_an_export_that_agrees_in_its_last_revision(paper):
    export(
        paper,
        f"9,A1,1,0.33000,10,100.00,{PERIOD},0,0,0,0",
        f"8,A1,1,0.5,10,12.00,{PERIOD},0,0,0,0",
        f"7,A1,2,0.33,10,70,{PERIOD},1,1,0,0",
    )
    answer = ask("reconcile", paper)
    assert (answer["compared"], answer["differences"]) == (2, [])
    assert "Not decided by this export: floor" in run("reconcile", paper).out


def test_each_difference_is_listed_with_its_line(paper):
    export(paper, f"1,A1,2,0.34,20,100,{PERIOD},2,0,1,0", f"2,A1,4,0.33,10,0,{PERIOD},1,0,0,0")
    answer = [
        (d["symbol"], d["figure"], d["ours"], d["theirs"], d["line"], d["not_maintained"])
        for d in ask("reconcile", paper)["differences"]
    ]
    assert answer == [
        ("BR71BE6A", "max_spread", "0.33", "0.34", 2, ["size"]),
        ("BR71BE6A", "min_size", "10", "20", 2, ["size"]),
        ("BR71BE6A", "offset", "1", "2", 2, ["size"]),
        ("BR71BE6A", "percent_time", "70", "100", 2, ["size"]),
        ("BR71BQ6A", "due", "no", "yes", 3, []),
    ]


def test_it_names_the_reading_that_fits(paper):
    # With b = 0.4, the floor is 0.28 as a share of F, and hidden; as an amount it is the limit.
    edit(paper / "paper.toml", "b = 0.2", "b = 0.4")
    export(paper, f"1,A1,2,0.4,10,100,{PERIOD},1,0,0,0")
    answer = ask("reconcile", paper)
    assert (len(answer["differences"]), answer["best"]["floor"], answer["fits"][0]["differences"]) == (
        2,
        ["absolute"],
        0,
    )


def test_rows_of_two_agreements_are_not_revisions_of_one(paper):
    export(paper)
    rows = (f"{n},A1,2,{limit},10,70,{PERIOD},1,0,0,0,{n}" for n, limit in ((1, 0.5), (2, 0.33)))
    write(paper / "opt_MM_info.csv", f"{HEADER},agmt_id", *rows)
    answer = ask("reconcile", paper)
    assert (answer["compared"], [one["theirs"] for one in answer["differences"]]) == (2, ["0.5"])


def test_it_needs_an_export(paper):
    assert "no export of opt_MM_info" in refusal("reconcile", paper)
