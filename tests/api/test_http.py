"""The service, as a real process on loopback."""

import re
import shutil
import subprocess
import sys
import threading

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from kvant.api.http.app import App
from kvant.api.http.metrics import GAUGES
from kvant.api.http.service import Options, Service
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.days import DayJob
from kvant.desk.jobs.runner import Runner
from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
    append,
    ask,
    edit,
    eventually,
    pick,
    refusal,
    serving,
    warnings,
    write,
)

PAPER = ROOT / "fixtures" / "options-hour"
BASE = "/v1/programmes/paper"
AT = "2026-04-01T10:50"
QUOTES = [
    {"symbol": "BR70BE6A", "side": "buy", "price": 3.4, "quantity": 10},
    {"symbol": "BR70BE6A", "side": "sell", "price": "3.73", "quantity": 10},
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with serving(
        shutil.copytree(PAPER, tmp_path_factory.mktemp("served") / "paper"), "--accept-marks"
    ) as one:
        yield one


@pytest.mark.parametrize(
    ("path", "command"),
    [
        (f"{BASE}/spreads?at=2026-04-01T10:50:00+03:00&instrument=1", f"spreads --at {AT} -k 1"),
        (
            f"{BASE}/spreads?date=2026-04-04&set=floor=absolute",
            "spreads --date 2026-04-04 --set floor=absolute",
        ),
        (f"{BASE}/status?at={AT}", f"status --at {AT}"),
        (f"{BASE}/explain?date=2026-04-01", "explain --date 2026-04-01"),
        (
            f"{BASE}/settlements/2026-04?until=2026-04-03&account=A1",
            "settle --month 2026-04 --until 2026-04-03 --account A1",
        ),
        (f"{BASE}/whatif/2026-04?tighter=1", "whatif --month 2026-04 --tighter 1"),
        ("/v1/chains/BR?date=2026-04-01", "chain --asset BR --date 2026-04-01"),
    ],
)
def test_a_route_returns_the_commands_document_warm_or_cold(client, path, command):
    name, *options = command.split()
    assert client.get(path).json() == client.get(path).json() == ask(name, PAPER, *options)


def test_rankings_and_statements(repo):
    with serving(repo) as client:
        path = "/v1/programmes/repo-gcc-1d/rankings/2026-04"
        assert client.get(path).json() == ask("rank", repo, "--month", "2026-04")
        reply = client.get(path, params={"format": "xlsx"})
    assert (reply.content[:2], reply.headers["content-disposition"]) == (
        b"PK",
        'attachment; filename="kvant-repo-gcc-1d-2026-04.xlsx"',
    )


@pytest.mark.parametrize(
    "body",
    [
        {"json": {"at": AT, "quotes": QUOTES}},
        {"json": QUOTES, "params": {"at": AT}},
        {
            "content": "symbol;side;price;quantity\nBR70BE6A;buy;3,4;10\nBR70BE6A;sell;3,73;10",
            "params": {"at": AT},
        },
    ],
)
def test_check(client, body):
    answer = client.post(f"{BASE}/check", **body).json()
    assert (answer["ok"], [row["ok"] for row in answer["rows"]]) == (False, [True, False, False, False])


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "detail"),
    [
        ("GET", "/v1/programmes/nope/spreads", None, 404, "unknown programme"),
        ("GET", "/v1/programmes/paper.toml", None, 404, "unknown programme"),
        ("GET", f"/v1/programmes/{str(PAPER / 'paper.toml').replace('/', '%2F')}", None, 404, "Not Found"),
        ("GET", "/v1/chains/XX", None, 404, "no option on 'XX'"),
        ("GET", f"{BASE}/spreads?at=noon", None, 422, "at: 'noon'"),
        ("GET", f"{BASE}/spreads?instrument=x", None, 422, "instrument"),
        ("GET", f"{BASE}/spreads?set=x=1", None, 422, "unknown setting"),
        ("GET", f"{BASE}/rankings/2026-04", None, 422, "is settled, not rated"),
        ("DELETE", f"{BASE}/spreads", None, 405, "Method"),
        ("POST", f"{BASE}/check", b"{", 422, "not valid JSON"),
        (
            "POST",
            f"{BASE}/check",
            b'[{"symbol": "X", "side": "up", "price": 1, "quantity": 1}]',
            422,
            "line 1: side: 'up'",
        ),
        ("POST", f"{BASE}/check", b"[" * 10_000, 422, "nested deeper"),
        ("POST", f"{BASE}/check", b" " * 2_200_000, 413, "limit"),
        ("POST", f"{BASE}/check", iter([b" " * 1_100_000] * 2), 413, "limit"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str | int) else "",
)
def test_errors_are_problems(client, method, path, body, status, detail):
    reply = client.request(method, path, content=body)
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert detail in reply.json()["detail"]


def test_without_a_token_it_answers_only_to_a_local_name(client):
    assert client.get(f"{BASE}/spreads", headers={"Host": "elsewhere.example"}).status_code == 403


def test_a_token_is_required_beyond_loopback_and_then_enforced():
    assert "needs a bearer token" in refusal("serve", PAPER, "--host", "0.0.0.0")
    with serving(PAPER, "--token", "s3cret") as client:
        for path in (f"{BASE}/spreads?at={AT}", "/metrics", "/openapi.json"):
            statuses = [
                client.get(path, headers={"Authorization": token}).status_code
                for token in ("Bearer s3cret", "Bearer s3cre", "Basic s3cret", "")
            ]
            assert statuses == [200, 401, 401, 401]
        assert client.get("/healthz").json()["status"] == "ok"
        eventually(lambda: any(line.get("status") == 401 for line in client.log()))
        assert "s3cret" not in str(client.log())


def test_changed_files_are_noticed_and_a_broken_one_leaves_the_last_good_data(paper):
    with serving(paper) as client:

        def spreads():
            return client.get(f"{BASE}/spreads?at={AT}").json()

        assert spreads()["rows"][0]["strike"] == "70"
        write(paper / "marks.csv", "time,symbol,price", "2026-04-01 10:49,BRM6,69")
        eventually(lambda: spreads()["rows"][0]["strike"] == "69")
        append(paper / "marks.csv", "2026-04-01 10:49:30,BRM6,oops")
        assert "marks.csv, line 3" in eventually(lambda: warnings(spreads()).get("stale_data"))
        assert (spreads()["rows"][0]["strike"], client.get("/healthz").json()["status"]) == ("69", "degraded")
        eventually(lambda: any(line["event"] == "data broken" for line in client.log()))
        (paper / "marks.csv").unlink()
        eventually(lambda: spreads()["rows"][0]["strike"] == "70" and "stale_data" not in warnings(spreads()))
        assert client.get(f"{BASE}/settlements/2026-04").json()["groups"][0]["total"] == PAPER_TOTAL
        append(paper / "orders.csv", "oops")
        answer = eventually(
            lambda: (
                (doc := client.get(f"{BASE}/settlements/2026-04").json())
                and "stale_data" in warnings(doc)
                and doc
            )
        )
        assert answer["groups"][0]["total"] == PAPER_TOTAL


def test_a_folder_that_is_broken_from_the_start_gives_problems_until_it_is_mended(paper):
    edit(paper / "settlements.csv", "BRM6,70,", "BRM6,x,")
    with serving(paper) as client:
        problem = client.get(f"{BASE}/spreads?at={AT}").json()
        assert (problem["status"], problem["file"], problem["line"]) == (422, "settlements.csv", 8)
        edit(paper / "settlements.csv", "BRM6,x,", "BRM6,70,")
        eventually(lambda: client.get(f"{BASE}/spreads?at={AT}").status_code == 200)


def test_a_settlement_that_is_held_up_holds_up_nothing_else(paper, monkeypatch):
    started, released, replay = threading.Event(), threading.Event(), DayJob.__call__
    monkeypatch.setattr(DayJob, "__call__", lambda job: started.set() or (released.wait(60) and replay(job)))
    app = App(Service(Options(root=paper), Runner(Cache.temporary())))
    with TestClient(app, base_url="http://localhost") as client:
        totals = []
        settling = threading.Thread(
            target=lambda: totals.append(
                client.get(f"{BASE}/settlements/2026-04").json()["groups"][0]["total"]
            )
        )
        settling.start()
        assert started.wait(60)
        assert [client.get(path).status_code for path in ("/healthz", f"{BASE}/spreads?at={AT}")] == [
            200,
            200,
        ]
        assert settling.is_alive()
        released.set()
        settling.join()
    assert totals == [PAPER_TOTAL]


def test_metrics_and_the_example_alerts(client):
    families = {
        family.name: family.samples
        for family in text_string_to_metric_families(client.get(f"/metrics?at={AT}").text)
    }
    slack = [{**sample.labels, "value": sample.value} for sample in families["kvant_slot_slack_seconds"]]
    assert pick(slack, symbol="BR69BQ6A")["value"] == 180
    assert [
        families[name][0].value for name in ("kvant_misses_left", "kvant_log_silent_seconds", "kvant_data_ok")
    ] == [21, 300, 1]
    # Full pay takes 90% of 3600 s. The best I is (11/12)^5 and, if both failing slots stay so, 1/32;
    # each point of I is worth 75,000 / 22, and a quarter of the fee of 64.
    to_full = families["kvant_slot_slack_to_full_seconds"]
    assert [one.value for one in to_full if one.labels["symbol"] == "BR69BQ6A"] == [2700 - 3240]
    assert families["kvant_window_slack_to_full_seconds"][0].value == (12720 - 12960) / 4
    best, point = (11 / 12) ** 5, 75_000 / 22 + 16
    assert [families[f"kvant_window_{name}_roubles"][0].value for name in ("lost", "at_risk")] == [
        pytest.approx(share * point, abs=0.02) for share in (1 - best, best - 1 / 32)
    ]
    rules = yaml.safe_load((ROOT / "examples" / "alerts.yml").read_text())["groups"][0]["rules"]
    used = {name for rule in rules for name in re.findall(r"kvant_\w+", rule["expr"])}
    assert {"kvant_slot_slack_seconds", "kvant_misses_left"} <= used <= GAUGES.keys()


def test_the_openapi_document_defines_what_it_refers_to(client):
    reply = client.get("/openapi.json")
    components = reply.json()["components"]
    assert (
        {"Problem"}
        < set(re.findall(r"#/components/schemas/([^\"]+)", reply.text))
        <= set(components["schemas"])
    )
    assert components["securitySchemes"]["token"]["scheme"] == "bearer"


def test_schemathesis_finds_no_server_error_and_no_reply_off_the_schema(client, tmp_path):
    write(tmp_path / "schemathesis.toml", "[parameters]", '"path.id" = "paper"', '"path.month" = "2026-04"')
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance,status_code_conformance"
    command = [
        sys.executable,
        "-c",
        "from schemathesis.cli import schemathesis; schemathesis()",
        "run",
        f"{client.base_url}/openapi.json",
        "--checks",
        checks,
        "--exclude-path-regex",
        "stream$",  # It never ends.
        "--seed",
        "1",
        "--max-examples",
        "15",
        "--phases",
        "examples,fuzzing",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout
