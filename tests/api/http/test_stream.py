"""The stream, from a real server on loopback."""

from tests.api.http.listening import AT, BASE, centre, listening, next_of
from tests.helpers import append, pick, serving, write


def test_it_sends_both_documents_at_once_and_on_each_change(paper):
    with serving(paper) as client:
        with listening(client, f"at={AT}&timeline=true") as events:
            assert next(events) == ("spreads", client.get(f"{BASE}/spreads?at={AT}").json())
            assert next(events) == ("status", client.get(f"{BASE}/status?at={AT}&timeline=true").json())
            append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
            kind, status = next(events)
            assert (kind, pick(status["rows"], symbol="BR70BQ6A")["quoted_now"]) == ("status", True)
            write(paper / "marks.csv", "time,symbol,price", "2026-04-01 10:49,BRM6,69")
            assert centre(next_of(events, "spreads")) == "69"
        with listening(client) as events:
            assert (centre(next(events)[1]), "timeline" in next(events)[1]) == ("69", False)
        for query, status in (("at=noon", 422), ("instrument=7", 422)):
            assert client.get(f"{BASE}/stream?{query}").status_code == status
        assert client.get("/v1/programmes/nope/stream").json()["code"] == "not_found"
