"""A part that fails is reported and started again, and holds up no other."""

import pytest
from starlette.testclient import TestClient

from kvant.api.http.app import App
from kvant.api.http.service import Options, Service
from kvant.api.parts import crew
from kvant.common.errors import InputError
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from tests.helpers import eventually


class Flaky(crew.Part):
    name, failure = "flaky", "it has failed"
    longest_pause_seconds = 0.004

    def __init__(self, fault=None):
        super().__init__()
        self.fault, self.turns = fault, 0

    def turn(self, stop):
        self.turns += 1
        if self.fault:
            raise self.fault


class Steady(Flaky):
    name = "steady"


@pytest.mark.parametrize("fault", [InputError("secret.csv"), KeyError("secret.csv")])
def test_a_failing_part(paper, monkeypatch, caplog, fault):
    for name, seconds in {"_TICK": 0.001, "_FIRST_PAUSE": 0.001}.items():
        monkeypatch.setattr(crew, f"{name}_SECONDS", seconds)
    service, flaky, steady = Service(Options(root=paper), Runner(Cache.open())), Flaky(fault), Steady()
    client, team = TestClient(App(service), base_url="http://localhost"), service.crew
    team.start([flaky, steady])
    try:
        eventually(lambda: flaky.turns > 4 and steady.turns > 4)
        assert client.get("/healthz").json() == {"status": "degraded", "detail": "it has failed"}
        metrics = client.get("/metrics").text.splitlines()
        assert {'kvant_part_ok{part="flaky"} 0.0', 'kvant_part_ok{part="steady"} 1.0'} <= set(metrics)
        flaky.fault = None
        eventually(lambda: client.get("/healthz").json()["status"] == "ok")
    finally:
        team.stop()
    failures = [record for record in caplog.records if record.message == "flaky failed"][:4]
    assert [record.fields["again_in"] for record in failures] == [0.001, 0.002, 0.004, 0.004]
    assert "secret.csv" in failures[0].fields["detail"]
    assert bool(failures[0].exc_info) == isinstance(fault, KeyError)
