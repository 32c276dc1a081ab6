"""Sending the paper hour's alerts, on a clock of the test's own, to servers on loopback."""

import json
import logging
import threading

import pytest
from starlette.testclient import TestClient

from kvant.api.alerts import outbox
from kvant.api.alerts.record import NAME
from kvant.api.alerts.watcher import Watcher
from kvant.api.http.app import App
from kvant.api.http.service import Options, Service
from kvant.api.parts.alerting import Alerting
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch
from tests.api.alerts.receivers import SECRET, mailbox, webhook
from tests.desk.alerts.test_rules import DAY, quoting
from tests.helpers import append, ask, edit, eventually, refusal, run, settle, write


class Desk:
    """A watcher that has just been started."""

    def __init__(self, root, watch=None, day=DAY):
        self.now, self.day = 0, day
        watch = watch or Watch(root, None, Runner(Cache.open()), 60)
        self.watcher = Watcher(watch, Choice(), now=lambda: self.now)

    def at(self, *times, wait=True):
        for time in times:
            self.now = clock.parse_when(f"{self.day}T{time}") + clock.SECOND // 5
            self.watcher.look()
            if wait:
                self.watcher.wait()
        return self


def send_to(root, *addresses):
    append(root / "kvant.toml", "[alerts]", f"to = {json.dumps(addresses)}", "slack = 100")


def bodies(server):
    return [message["message"] for message in server.taken]


def heads(server):
    return [[line[:8] for line in body.splitlines()] for body in bodies(server)]


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr(outbox, "_PAUSES_SECONDS", (0,))


@pytest.fixture
def hook(paper):
    """A webhook for a folder in which one slot is out from 10:10 to 10:20."""
    quoting(paper, (1, 600, 1200))
    with webhook() as server:
        send_to(paper, server.url)
        yield server


def test_each_alert_is_sent_once_across_restarts(paper, hook):
    Desk(paper).at("10:05", "10:11:00")  # It is killed while the message is being gathered.
    assert hook.taken == []
    Desk(paper).at("10:11:05")
    Desk(paper).at("10:11:06", "10:15", "10:21:01")
    Desk(paper).at("10:30", "11:00:01")
    assert heads(hook) == [["10:11:00"], ["10:21:00"], ["11:00:00"]]
    assert "BR71BE6A: no ask" in bodies(hook)[0]
    assert [message["type"] for message in hook.taken] == ["warning", "info", "info"]
    assert (paper / NAME).exists() and "unrecognised_file" not in str(settle(paper)["warnings"])


def test_a_kill_during_a_delivery_repeats_nothing(paper, hook):
    hook.may_reply.clear()
    Desk(paper).at("10:05", "10:11:01", wait=False)
    eventually(lambda: hook.taken)
    Desk(paper).at("10:11:05", "10:12")
    assert len(hook.taken) == 1


@pytest.mark.parametrize(("back", "sent"), [("10:15", [["10:11:00"]]), ("10:30", [])])
def test_after_downtime_only_what_is_still_true_is_sent(paper, hook, back, sent):
    Desk(paper).at("10:05")
    Desk(paper).at(back)
    assert heads(hook) == sent


@pytest.mark.parametrize("record", [None, "", "[1]", '{"states": {"a": 5}}'])
def test_a_first_start_tells_what_is_true_now(paper, hook, record):
    if record is not None:
        write(paper / NAME, record)
    Desk(paper).at("10:15", "10:15:01")
    assert heads(hook) == [["10:15:00"]]


def test_a_refused_alert_is_tried_again_while_it_is_true(paper, hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.status = 500
    desk = Desk(paper).at("10:05", "10:11:01", "10:11:02")
    assert (len(hook.refused), desk.watcher.problem) == (2, "an alert could not be delivered")
    hook.status = 200
    desk = Desk(paper).at("10:12", "10:13")
    assert (heads(hook), desk.watcher.problem) == ([["10:11:00"]], None)
    logged = str([vars(record) for record in caplog.records])
    assert "alerts not delivered" in logged
    assert SECRET not in logged + (paper / NAME).read_text()


def test_a_miss_is_still_delivered_after_its_window(paper, hook):
    quoting(paper, (1, 600, 3000))
    hook.status = 500
    desk = Desk(paper).at("10:05", "10:30", "11:05")
    hook.status = 200
    desk.at("11:30")
    assert heads(hook) == [["10:28:00", "11:00:00"]]


def test_health_and_metrics_show_an_undelivered_alert_and_no_address(paper, hook):
    hook.status = 500
    service = Service(Options(root=paper), Runner(Cache.open()))
    desk = Desk(paper, service.watch).at("10:05", "10:11:01")
    service.crew.parts.append(Alerting(desk.watcher))
    with TestClient(App(service), base_url="http://localhost") as client:
        health, metrics = client.get("/healthz").json(), client.get(f"/metrics?at={DAY}T10:12").text
        assert health == {"status": "degraded", "detail": "an alert could not be delivered"}
        assert "kvant_alerts_ok 0.0" in metrics and "kvant_alerts_waiting 1.0" in metrics
        assert SECRET not in metrics
        hook.status = 200
        desk.at("10:12")
        assert client.get("/healthz").json()["status"] == "ok"
        assert "kvant_alerts_ok 1.0" in client.get(f"/metrics?at={DAY}T10:12").text


def test_an_outage_that_nobody_was_told_of_is_dropped_with_its_end(paper, hook):
    hook.status = 500
    desk = Desk(paper).at("10:05", "10:11:01")
    hook.status = 200
    desk.at("10:21:00", "10:21:01", "10:22")
    assert (hook.taken, desk.watcher.outbox.waiting) == ([], 0)


def test_a_slow_address_holds_up_no_other_and_a_good_one_gets_no_repeats(paper):
    quoting(paper, (1, 600, 1200))
    with webhook() as slow, webhook() as bad, webhook() as good:
        slow.may_reply.clear()
        bad.status = 403
        send_to(paper, slow.url, bad.url, good.url)
        desk = Desk(paper).at("10:05", "10:11:01", wait=False)
        eventually(lambda: good.taken and bad.refused and slow.taken)
        eventually(lambda: desk.at("10:21:01", wait=False) and len(good.taken) == 2)
        assert len(slow.taken) == 1
        slow.may_reply.set()
        eventually(lambda: desk.at("10:22") and len(slow.taken) == 2)
        assert heads(slow) == heads(good) == [["10:11:00"], ["10:21:00"]]


def test_a_robot_that_dies_on_every_instrument_sends_one_short_message(busy):
    day = "2026-03-11"
    standing = ask("status", busy, "--at", f"{day}T12:00")
    symbols = sorted({row["symbol"] for row in standing["rows"] if row["quoted_now"]})
    # Each book is crossed from a moment of its own, within half a second that spans two looks.
    crossing = (
        f"{day} 12:00:00.{750 + 240 * n // len(symbols)},{symbol},buy,{n + 1},add,9000000,1"
        if n % 2
        else f"{day} 12:00:01.{100 + n},{symbol},buy,{n + 1},add,9000000,1"
        for n, symbol in enumerate(symbols)
    )
    write(busy / "stray.csv", "time,symbol,side,order_id,action,price,quantity", *crossing)
    with webhook() as hook:
        send_to(busy, hook.url)
        desk = Desk(busy, day=day).at("12:00:50", "12:00:55")
        hook.taken.clear()
        desk.at("12:01:01", "12:01:01.5", "12:01:02", "12:01:03")
    (body,) = bodies(hook)
    assert len(symbols) >= 7 and all(symbol in body for symbol in symbols)
    assert len(body) < 200 * len(symbols)


def test_a_file_that_stays_broken_in_a_quantum_is_a_doubt(paper, hook):
    desk = Desk(paper).at("10:01")
    append(paper / "settlements.csv", "2026-03-31,BRU6,much,")
    assert desk.at("10:02", "10:02:59") and hook.taken == []
    desk.at("10:03", "10:03:01", "10:05")
    (body,) = bodies(hook)
    assert "cannot see" in body and "settlements.csv, line 15" in body


def test_with_no_log_ready_says_so(paper, hook):
    (paper / "orders.csv").unlink()
    desk = Desk(paper).at("09:44", "09:45:01")
    assert "Not ready" in bodies(hook)[0] and "order log" in bodies(hook)[0]
    assert desk.watcher.problem == "the alerts cannot be worked out"


def test_mail_is_in_the_folders_language_and_users_text_stays_text(paper, monkeypatch):
    quoting(paper, (1, 600, 1200))
    edit(
        paper / "kvant.toml", "format = 1", 'format = 1\nlang = "ru"\nfirm = "Рога\\r\\nBcc: x@desk.example"'
    )
    edit(paper / "paper.toml", '"Brent"', '"<b>{oil}</b>"')
    with mailbox() as box:
        monkeypatch.setenv("KVANT_ALERTS", box.url)
        Desk(paper).at("10:05", "10:11:01")
    assert sorted(mail["To"] for mail in box.taken) == ["a@desk.example", "b@desk.example"]
    mail = box.taken[0]
    assert (mail["Subject"], mail["Bcc"]) == (r"Kvant: Рога\r\nBcc: x@desk.example", None)
    text, is_html = mail.get_body().get_content(), mail.get_body().get_content_subtype() == "html"
    assert ("&lt;b&gt;{oil}" if is_html else "<b>{oil}") in text
    assert "квант" in text and "BR71BE6A" in text


def test_it_runs_until_it_is_stopped_and_only_one_at_a_time(paper, hook):
    desk, stop = Desk(paper).at("10:05"), threading.Event()
    desk.now += 7 * clock.MINUTE
    thread = threading.Thread(target=desk.watcher.run, args=(stop,))
    thread.start()
    try:
        eventually(lambda: hook.taken)
        with pytest.raises(InputError, match="already sending"):
            Desk(paper).watcher.run(stop)
    finally:
        stop.set()
        thread.join()


def test_the_environment_goes_before_the_file_and_may_hold_several(paper, hook, monkeypatch):
    with webhook() as first, webhook() as second:
        monkeypatch.setenv("KVANT_ALERTS", f"{first.url}, {second.url}")
        assert len(ask("alerts", paper, "--test")["addresses"]) == 2
    assert [len(server.taken) for server in (hook, first, second)] == [0, 1, 1]


def test_a_test_says_which_addresses_took_it_and_shows_none(paper):
    assert "there is no address" in refusal("alerts", paper, "--test")
    with webhook() as good, webhook() as bad:
        bad.status = 401
        send_to(paper, good.url, bad.url, f"nothing://{SECRET}", SECRET)
        rows = ask("alerts", paper, "--test", status=1)["addresses"]
        assert [(row["address"], row["delivered"]) for row in rows] == [
            (1, True),
            (2, False),
            (3, False),
            (4, False),
        ]
        assert len(good.taken) == len(bad.refused) == 1
        done = run("alerts", paper, "--test")
    assert "delivered" in done.out and SECRET not in done.out + done.err + str(rows)


ADDRESS = f"json://127.0.0.1:1/{SECRET}"


@pytest.mark.parametrize(
    "text",
    [
        f'alerts = "{ADDRESS}"',
        f'alerts = ["{SECRET}"]',
        f'[[alerts]]\nto = ["{ADDRESS}"]',
        f'[alerts]\nto = [{{ url = "{ADDRESS}" }}]',
        f'[alerts.to]\n"{ADDRESS}" = 1',
        f'[alerts]\n"{ADDRESS}" = 1',
        f'[alerts]\nfailing = "{ADDRESS}"',
        f'[alerts]\nto = ["{ADDRESS}',
        f"[alerts]\nto = [{ADDRESS}]",
        f'[alerts]\nto = {{ "{ADDRESS}" = 1, "{ADDRESS}" = 2 }}',
        f'["{ADDRESS}"]\n["{ADDRESS}"]',
        f'[option_ticks]\nto = ["{ADDRESS}"]',
    ],
)
def test_a_mistake_in_kvant_toml_shows_no_address(paper, text):
    write(paper / "kvant.toml", text)
    for language in ("en", "ru"):
        error = refusal("alerts", paper, "--test", "--lang", language)
        assert "kvant.toml" in error and SECRET[:6] not in error


def test_a_copy_of_kvant_toml_shows_no_address(paper):
    for name in ("kvant.toml.bak", "kvant.txt", "old.toml"):
        write(paper / name, f'to = ["{ADDRESS}", "{ADDRESS}"]', "[alerts]")
    assert SECRET not in json.dumps([settle(paper), ask("inspect", paper)])
