"""The stream, and the robot that follows it."""

import asyncio
import json
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kvant.api.http import stream
from kvant.api.http.changes import changes
from kvant.common import clock
from kvant.desk.live.watch import WatchedCore
from tests.api.http.clients import AT, BASE, app_of, centre, listening, mark, next_of, post
from tests.helpers import COMMAND, ROOT, append, edit, pick, serving, write


def test_it_sends_both_documents_at_once_and_on_each_change(paper):
    with serving(paper, "--accept-marks") as client:
        with listening(client, f"at={AT}&timeline=true") as events:
            assert next(events) == ("spreads", client.get(f"{BASE}/spreads?at={AT}").json())
            assert next(events) == ("status", client.get(f"{BASE}/status?at={AT}&timeline=true").json())
            append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
            kind, status = next(events)
            assert (kind, pick(status["rows"], symbol="BR70BQ6A")["quoted_now"]) == ("status", True)
            post(client, mark(69))
            assert centre(next_of(events, "spreads")) == "69"
        with listening(client) as events:
            assert (centre(next(events)[1]), "timeline" in next(events)[1]) == ("69", False)
        for query in ("at=noon", "instrument=7"):
            assert client.get(f"{BASE}/stream?{query}").status_code == 422
        assert client.get("/v1/programmes/nope/stream").json()["code"] == "not_found"


class Listener:
    """Takes what the application sends, but only while ``reads`` is set."""

    def __init__(self):
        self.reads, self.leaves, self.sent = asyncio.Event(), asyncio.Event(), asyncio.Queue()
        self.reads.set()

    async def receive(self):
        await self.leaves.wait()
        return {"type": "http.disconnect"}

    async def send(self, message):
        self.status = message.get("status") or self.status
        if message.get("body"):
            self.sent.put_nowait(message["body"].decode())
            await self.reads.wait()

    async def next(self, start="event: spreads"):
        while not (frame := await asyncio.wait_for(self.sent.get(), 60)).startswith(start):
            pass
        return json.loads(frame.partition("data: ")[2] or "null")


@asynccontextmanager
async def connected(app, query=f"at={AT}", count=1):
    scope = {"type": "http", "method": "GET", "path": f"{BASE}/stream", "headers": [(b"host", b"localhost")]}
    listeners = [Listener() for _ in range(count)]
    calls = [app({**scope, "query_string": query.encode()}, one.receive, one.send) for one in listeners]
    running = asyncio.gather(*calls)
    yield listeners
    for listener in listeners:
        listener.leaves.set()
    await asyncio.wait_for(running, 60)


def test_listeners_share_the_work_and_a_slow_one_gets_only_the_latest(paper, monkeypatch):
    (paper / "orders.csv").unlink()
    worked, ladder = [], WatchedCore.ladder
    monkeypatch.setattr(WatchedCore, "ladder", lambda *asked: worked.append(1) or ladder(*asked))

    async def scenario():
        async with connected(app_of(paper), count=3) as (slow, *quick):
            slow.reads.clear()
            assert [centre(await one.next()) for one in (slow, *quick)] == ["70"] * 3
            for price in ("69", "71", "69.1"):
                write(paper / ".marks", "time,symbol,price", f"2026-04-01 10:49,BRM6,{price}").rename(
                    paper / "marks.csv"
                )
                assert [(await one.next())["rows"][0]["price"] for one in quick] == [price] * 2
            slow.reads.set()
            assert (await slow.next())["rows"][0]["price"] == "69.1"
            assert (len(worked), slow.sent.empty()) == (4, True)  # With no log there is no status.
        await asyncio.sleep(0.01)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(scenario())


def test_it_follows_the_clock_and_between_sessions_shows_what_is_due_next(paper, monkeypatch):
    monkeypatch.setattr(stream, "KEEP_ALIVE_SECONDS", 0.05)

    def at(moment):
        monkeypatch.setattr(clock, "now", lambda: clock.parse_when(f"2026-04-01T{moment}"))

    async def scenario():
        at("09:00")
        async with connected(app := app_of(paper), "") as (one,):
            assert (await one.next())["at"] is None
            at("10:50")
            assert (await one.next())["at"] == "2026-04-01T10:50:00+03:00"
            at("10:51")
            while (status := await one.next("event: "))["at"] != "2026-04-01T10:51:00+03:00":
                pass
            assert (
                pick(status["rows"], symbol="BR70BE6A")["quoted"] == 51 * 60
            )  # The ladder is not sent again.
            await one.next(": keep-alive")
            async with connected(app, "") as (late,):
                assert (await late.next())["at"] == "2026-04-01T10:51:00+03:00"
            at("11:00")
            assert (await one.next())["date"] == "2026-04-02"

    asyncio.run(scenario())


def test_a_question_that_loses_its_answer_gets_a_problem_and_then_the_answer_again(paper):
    async def scenario():
        async with connected(app_of(paper)) as (one,):
            await one.next()
            edit(paper / "kvant.toml", '"underlying"', '"sideways"')
            assert "sideways" in (await one.next("event: problem"))["detail"]
            edit(paper / "kvant.toml", '"sideways"', '"underlying"')
            assert centre(await one.next()) == "70"

    asyncio.run(scenario())


def test_the_number_of_listeners_is_limited(paper, monkeypatch):
    monkeypatch.setattr(stream, "MOST_LISTENERS", 2)

    async def scenario():
        async with connected(app_of(paper), count=3) as listeners:
            for one in listeners:
                await one.next("")
            return sorted(one.status for one in listeners)

    assert asyncio.run(scenario()) == [200, 200, 429]


@pytest.mark.skipif(sys.platform == "win32", reason="it stops the service with a signal")
def test_an_open_stream_does_not_hold_up_the_end(paper):
    with subprocess.Popen([*COMMAND, "serve", paper, "--port", "0"], stderr=subprocess.PIPE) as server:
        try:
            port = int(json.loads(server.stderr.readline())["url"].rpartition(":")[2])
            with socket.create_connection(("127.0.0.1", port), 60) as line, line.makefile("rb") as reply:
                line.sendall(f"GET {BASE}/stream?at={AT} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
                assert b"event: status\n" in reply
                server.send_signal(signal.SIGTERM)
                assert reply.read().endswith(b"\r\n0\r\n\r\n")  # It was ended, and not cut at a timeout.
            assert b'"error"' not in server.communicate(timeout=60)[1]
        finally:
            server.kill()


def test_the_example_robot_follows_the_price_that_it_posts(paper, monkeypatch):
    append(paper / "contracts.csv", "BR68BQ6A,BR,put,2026-05-07,0.01,68,BRM6,W,")
    append(paper / "settlements.csv", "2026-03-31,BR68BQ6A,2.6,0.4")
    monkeypatch.setenv("KVANT_TOKEN", "s3cret")
    with serving(paper, "--accept-marks") as client:
        command = [sys.executable, ROOT / "examples" / "robot.py", str(client.base_url), "paper", "--at", AT]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as robot:
            try:
                before = {robot.stdout.readline() for _ in range(4)}
                print("BRM6 69.1", file=robot.stdin, flush=True)
                after = {robot.stdout.readline() for _ in range(4)}
            finally:
                robot.kill()
    assert before == {f"BR{code}6A ok\n" for code in ("70BE", "71BE", "70BQ", "69BQ")}
    assert after == {f"BR{code}6A ok\n" for code in ("69BE", "70BE", "69BQ", "68BQ")}


def patched(old, patch):
    """Applies a patch as the manual describes it."""
    if not isinstance(patch, dict):
        return patch[0] if isinstance(patch, list) else patch
    items = dict(old) if isinstance(old, dict) else {str(n): item for n, item in enumerate(old)}
    items |= {key: patched(items.get(key), inner) for key, inner in patch.items()}
    return items if isinstance(old, dict) else list(items.values())


_VALUES = st.recursive(
    st.none() | st.integers(2, 4) | st.sampled_from("ab"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("x0"), inner),
)


@given(_VALUES, _VALUES)
def test_a_patch_turns_any_value_into_any_other(old, new):
    assert patched(old, changes(old, new)) == new


def test_changes_come_packed_and_only_to_a_client_that_asks(paper):
    with serving(paper) as client:
        for query, encoding in (("", None), ("&changes=true", "gzip")):
            with client.stream("GET", f"{BASE}/stream?at={AT}{query}") as reply:
                assert reply.headers.get("content-encoding") == encoding
        with listening(client, f"at={AT}&timeline=true&changes=true") as events:
            held = next_of(events, "status")
            append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
            patch = next_of(events, "status-changes")
        whole = client.get(f"{BASE}/status?at={AT}&timeline=true").json()
    held = patched(held, patch)
    for one in (held, whole):
        one["rows"].sort(key=lambda row: row["symbol"])
    assert held == whole and len(patch["rows"]) == 1
