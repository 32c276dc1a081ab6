"""A client of the stream."""

import json
from contextlib import contextmanager

BASE = "/v1/programmes/paper"
AT = "2026-04-01T10:50"


def _events(lines):
    for line in lines:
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
