"""Clients of the service."""

import json
import time
from contextlib import contextmanager

from starlette.testclient import TestClient

from kvant.api.http.app import App
from kvant.api.http.service import Options, Service
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner

BASE = "/v1/programmes/paper"
AT = "2026-04-01T10:50"


def app_of(root, **options):
    return App(Service(Options(root=root, **options), Runner(Cache.open())))


def in_process(root, **options):
    return TestClient(app_of(root, **options), base_url="http://localhost")


def mark(price, time="2026-04-01T10:49", symbol="BRM6", **more):
    return {"symbol": symbol, "price": price, "time": time, **more}


def post(client, *marks, **more):
    return client.post("/v1/marks", json={"marks": marks}, **more)


def _events(lines):
    deadline = time.monotonic() + 60
    for line in lines:
        assert time.monotonic() < deadline, "the event never came"
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


@contextmanager
def listening(client, query=f"at={AT}", base=BASE):
    with client.stream("GET", f"{base}/stream?{query}") as reply:
        assert (reply.status_code, reply.headers["content-type"]) == (200, "text/event-stream; charset=utf-8")
        yield _events(reply.iter_lines())


def next_of(events, name):
    return next(document for kind, document in events if kind == name)


def centre(spreads):
    return spreads["rows"][0]["central_strike"]
