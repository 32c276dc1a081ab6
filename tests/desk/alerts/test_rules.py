"""Which alerts a day gives, on the paper hour: four slots from 10:00 to 11:00, each allowed 1080 s out."""

import random

import pytest

from kvant.common import clock
from kvant.desk.alerts.rules import Progress, Rules
from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch
from tests.desk.live.test_verdicts import heartbeats
from tests.desk.test_agreements import desk  # noqa: F401 - a fixture
from tests.helpers import ORDERS, TRADES, append, ask, edit, pick, refusal, run, where, write
from tests.test_russian import assert_only_prose_differs

DAY = "2026-04-01"
SYMBOLS = ("BR70BE6A", "BR71BE6A", "BR70BQ6A", "BR69BQ6A")
OF_WINDOWS = ("failing", "recovered", "slack", "missed")
TEN = clock.parse_when(f"{DAY}T10:00")


def alerts(root, *more, day=DAY):
    return ask("alerts", root, "--date", day, *more)["alerts"]


def times(rows, *kinds):
    return [(str(row["time"])[11:-6], row["kind"]) for row in rows if row["kind"] in kinds]


def quoting(root, *outages):
    """Writes a log in which each slot is quoted but for the outages: a slot, and two seconds after 10:00."""
    events = []
    for slot, symbol in enumerate(SYMBOLS):
        events.append((-60, f"{symbol},buy,{slot + 1},add,3.00,10,A1"))
        edges = [-60, *(edge for own, *span in sorted(outages) if own == slot for edge in span), 3600]
        for n, (start, end) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
            order = f"{symbol},sell,{1000 * (slot + 1) + n}"
            events += [(start, f"{order},add,3.30,10,A1"), (end, f"{order},cancel,3.30,10,A1")]
    events.sort(key=lambda event: event[0])
    lines = (f"{clock.moment_text(TEN + round(second * 1000) * 10**6)},{line}" for second, line in events)
    write(root / "orders.csv", ORDERS, *lines)
    write(root / "trades.csv", TRADES)


def test_the_paper_hour(paper):
    rows = alerts(paper)
    # Put CS-1 is out from 10:10 to 10:25, and call CS+1 from 10:42. Each has 900 s left after 180 s.
    assert times(rows, "ready", *OF_WINDOWS, "day") == [
        ("09:45:00", "ready"),
        ("10:11:00", "failing"),
        ("10:13:00", "slack"),
        ("10:26:00", "recovered"),
        ("10:43:00", "failing"),
        ("10:45:00", "slack"),
        ("11:00:00", "day"),
    ]
    failing = where(rows, kind="failing")[1]
    assert [failing[name] for name in ("instrument", "quantum", "rank")] == [1, 1, 1]
    # At best (14400 - 900 - 60) / 14400 is above 90%, so I = 1. If the call stays out, it is 86.25%:
    # I = (13/16)^5 = 0.354093, which is 75,000 * (1 - I) / 22 = 2201.96 less.
    assert failing["message"] == (
        "Brent (k=1), quantum 1: 1 slot of 4 is failing now. BR71BE6A: too wide by 1 tick. "
        "Fix: move 10 lots to buy from 3 to 3.01. At risk: 2201.96 RUB"
    )
    assert "00:15:00 left before a miss" in where(rows, kind="slack")[0]["message"]
    assert "nothing is missing" in pick(rows, kind="ready")["message"]
    # A flawless month pays 150,000 + 32.00 of rebate; after this day the best is 146,713.94.
    assert "earned 3532.13 RUB, lost 3318.06 RUB; windows met: 1 of 1" in pick(rows, kind="day")["message"]


def test_a_sound_day_has_only_its_first_and_last_alert_and_a_closed_one_none(paper):
    quoting(paper, (0, 100, 159.999), (1, 500, 560))
    assert [row["kind"] for row in alerts(paper)] == ["ready", "day"]
    assert times(alerts(paper, day="2026-04-04"), "ready", *OF_WINDOWS, "day") == []


def test_times_are_exact_and_a_miss_says_how_many_are_left(paper):
    quoting(paper, (2, 300.25, 400), (2, 1000.5, 3000))
    rows = alerts(paper)
    # The first outage takes 99.75 s, which leaves 980.25.
    assert times(rows, *OF_WINDOWS) == [
        ("10:06:00.250", "failing"),
        ("10:07:40", "recovered"),
        ("10:17:40.500", "failing"),
        ("10:18:00.750", "slack"),
        ("10:33:00.750", "missed"),
        ("10:51:00", "recovered"),
    ]
    assert "missed; 20 misses are left. Out of time: BR70BQ6A" in pick(rows, kind="missed")["message"]


def test_the_last_miss_is_announced_as_voiding_the_month(paper):
    edit(paper / "paper.toml", "allowed_misses = 21", "allowed_misses = 0")
    quoting(paper, (0, 600, 3000))
    rows = alerts(paper)
    assert "a miss here would void the month" in pick(rows, kind="slack")["message"]
    assert "the month is voided" in pick(rows, kind="missed")["message"]
    assert "earned 0.00 RUB, lost 150000.00 RUB" in pick(rows, kind="day")["message"]


def test_requotes_neither_put_off_a_recovery_nor_repeat_an_alert(paper):
    quoting(paper, (0, 100, 400), *((0, second, second + 0.01) for second in range(405, 3000, 10)))
    assert times(alerts(paper), *OF_WINDOWS) == [
        ("10:02:40", "failing"),
        ("10:04:40", "slack"),
        ("10:07:40", "recovered"),
    ]


def twin(outages, failing, slack):
    """The rules, second by second. An outage holds its first second and not its last."""
    found, spent, out_for, calm_for, is_failing, short = [], [0] * 4, [0] * 4, 0, False, None
    for second in range(3600):
        out = [slot for slot, start, end in outages if start <= second < end]
        is_calm = not out and calm_for >= failing
        kinds = []
        if not is_failing and any(out_for[slot] >= failing for slot in out):
            kinds.append("failing")
        elif is_failing and is_calm:
            kinds.append("recovered")
        is_failing ^= bool(kinds)
        if short != "missed" and any(spent[slot] >= 1080 for slot in out):
            short = "missed"
            kinds.append(short)
        elif short in (None, "calm"):
            if any(1080 - spent[slot] <= slack and (out_for[slot] or not short) for slot in out):
                short = "slack"
                kinds.append(short)
        elif short == "slack" and is_calm:
            short = "calm"
        found += [(clock.clock_text((36000 + second) * clock.SECOND), kind) for kind in kinds]
        out_for = [out_for[slot] + 1 if slot in out else 0 for slot in range(4)]
        spent = [spent[slot] + (slot in out) for slot in range(4)]
        calm_for = 0 if out else calm_for + 1
    return found


@pytest.mark.parametrize("seed", range(5))
def test_a_past_day_a_growing_log_and_the_twin_agree_however_often_they_look(paper, seed):
    chance = random.Random(seed)
    failing, slack = chance.choice([5, 60, 200]), chance.choice([300, 900, 2000])
    append(paper / "kvant.toml", "[alerts]", f"failing = {failing}", f"slack = {slack}")
    outages = []
    for slot in range(4):
        start = chance.randrange(1500)
        while (end := start + chance.choice([1, 5, 60, 61, 250, 700])) < 3600:
            outages.append((slot, start, end))
            start = end + chance.choice([1, 60, 600, 1500])
    quoting(paper, *outages)
    past = alerts(paper)
    assert times(past, *OF_WINDOWS) == twin(outages, failing, slack) != []

    header, *lines = (paper / "orders.csv").read_text().splitlines()
    write(paper / "orders.csv", header, *lines[:8])
    watch = Watch(paper, None, Runner(Cache.open()), 60)
    rules, progress, live, lines = Rules(watch, Choice()), Progress(TEN - clock.HOUR, {}), [], lines[8:]
    while progress.reached_ns < TEN + clock.HOUR:
        now = progress.reached_ns + chance.choice([1, 7, 59, 200, 900]) * clock.SECOND
        written = [line for line in lines if clock.parse_when(line.split(",")[0]) <= now]
        append(paper / "orders.csv", *written)
        lines = lines[len(written) :]
        for step in rules.steps(watch.refresh(), progress, now):
            progress, live = step.progress, live + [alert.row() for alert in step.alerts]

    def told(rows):
        return [(str(row["time"]), row["kind"], row["message"]) for row in rows if row["kind"] != "doubt"]

    assert told(live) == told(past)


def test_a_source_with_signs_of_life_is_silent_a_minute_after_its_last(paper):
    heartbeats(paper / "copy.log", *range(0, 601, 30), 662, *range(690, 1201, 30), *range(2000, 3601, 30))
    rows = alerts(paper)
    assert times(rows, "silent", "heard") == [
        ("10:11:00", "silent"),
        ("10:11:02", "heard"),
        ("10:21:00", "silent"),
        ("10:33:20", "heard"),
    ]
    assert "10:20:00+03:00 (copy.log)" in where(rows, kind="silent")[1]["message"]


def test_prices_are_silent_only_far_outside_their_habit(paper):
    minutes = [*range(25), *range(45, 60)]
    write(paper / "marks.csv", "time,symbol,price", *(f"{DAY} 10:{n:02d}:01,BRM6,70" for n in minutes))
    assert times(alerts(paper), "silent", "heard") == [("10:34:01", "silent"), ("10:45:01", "heard")]


def test_a_kind_of_doubt_is_told_once_a_month_when_it_first_shows(paper):
    quoting(paper)
    lost = ",BR70BE6A,buy,77,cancel,3.00,1,A1"
    append(
        paper / "orders.csv", f"{DAY} 10:17:03.5{lost}", f"{DAY} 10:40:00{lost}", f"2026-04-02 10:10{lost}"
    )
    (doubt,) = where(alerts(paper), kind="doubt")
    assert (doubt["time"][11:19], "never placed" in doubt["message"]) == ("10:17:04", True)
    assert not [row for row in alerts(paper, day="2026-04-02") if "never placed" in row["message"]]


def test_a_log_that_stops_is_silent_and_its_gap_waits_for_the_quantums_end(paper):
    quoting(paper, *((slot, second, second + 0.01) for slot in range(4) for second in range(5, 1500, 60)))
    write(paper / "orders.csv", *(paper / "orders.csv").read_text().splitlines()[:-4])
    assert times(alerts(paper), "silent", "doubt") == [("10:35:00", "silent"), ("11:00:00", "doubt")]


def test_the_misses_of_a_day_are_those_of_the_statement(busy, busy_statement):
    """Before 23 March the trading day ends in the evening, so a date has windows of two."""
    windows = busy_statement["groups"][0]["windows"]
    day = min(window["date"] for window in windows if not window["met"])
    assert day < "2026-03-23"

    def keys(rows):
        return sorted((row["instrument"], row["quantum"], row["rank"]) for row in rows)

    assert keys(where(alerts(busy, day=day), kind="missed")) == keys(where(windows, date=day, met=False))


def test_ready_says_what_is_missing(paper):
    edit(paper / "settlements.csv", "2026-03-31,BRM6,70,\n", "")
    message = pick(alerts(paper), kind="ready")["message"]
    assert message.startswith("Not ready for the first quantum at 10:00") and "BRM6" in message


def test_every_agreement_is_covered_and_named(desk):  # noqa: F811
    rows = alerts(desk)
    assert times(where(rows, programme="paper"), "failing") == [
        ("10:11:00", "failing"),
        ("10:43:00", "failing"),
    ]
    # BETA begins to quote at 11:00, with exactly the hour that it needs.
    beta = where(rows, programme="repo-gcc-1d", group="BETA")
    assert times(beta, *OF_WINDOWS) == [
        ("10:01:00", "failing"),
        ("10:45:00", "slack"),
        ("11:01:00", "recovered"),
    ]
    assert all(row["message"].startswith(row["programme"]) for row in rows if row["programme"])
    assert {row["programme"] for row in alerts(desk, "-p", "paper")} == {"paper"}


def test_a_repo_day_that_trades_have_met_is_never_missed(repo):
    edit(repo / "trades.csv", "2026-04-02 15:", "2026-04-02 10:")
    assert times(where(alerts(repo, day="2026-04-02"), group="BETA"), "slack", "missed") == []
    assert times(where(alerts(repo, day="2026-04-02"), group="GAMA"), "missed") == [("11:00:00", "missed")]


def test_the_messages_are_in_the_folders_language(paper):
    quoting(paper, (0, 100, 1500), (1, 100, 200))
    heartbeats(paper / "copy.log", *range(0, 601, 30), *range(1200, 3601, 30))
    english = alerts(paper)
    edit(paper / "kvant.toml", "format = 1", 'format = 1\nlang = "ru"')
    assert_only_prose_differs(english, alerts(paper))
    assert "квант 1" in run("alerts", paper, "--date", DAY).out


def test_mistakes_are_refused(paper):
    assert "--date or --test" in refusal("alerts", paper)
    assert "has not begun" in refusal("alerts", paper, "--date", "2099-01-01")
    append(paper / "kvant.toml", "[alerts]", "failing = 0")
    assert "alerts.failing: must be a whole number above 0" in refusal("alerts", paper, "--date", DAY)
    write(paper / "kvant.toml")
    assert "commodity-options" in refusal("alerts", paper, "--date", DAY)
