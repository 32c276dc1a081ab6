"""What all routes share: tags, notes, languages, the shared status, and the API's own description."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from jsonschema_rs import validate

from kvant.api.http import statuses
from kvant.desk.live.watch import Watch
from tests.api.http.clients import AT, BASE, in_process, mark, post
from tests.helpers import ask, edit, pick, warnings


@pytest.mark.parametrize("route", [f"spreads?at={AT}", f"status?at={AT}", "settlements/2026-04?format=csv"])
def test_a_reply_that_the_client_holds_is_not_sent_again(client, route):
    first = client.get(f"{BASE}/{route}")
    tag = first.headers["etag"]
    for held in (tag, f'"other", W/{tag}', "*"):
        again = client.get(f"{BASE}/{route}", headers={"If-None-Match": held})
        assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", tag)
    post(client, mark(70.6))
    changed = client.get(f"{BASE}/{route}", headers={"If-None-Match": tag})
    assert (changed.status_code, changed.headers["etag"] != tag) == (200, True)


@pytest.mark.parametrize(
    "path", [f"{BASE}/spreads?at={AT}", f"{BASE}/status?at={AT}", f"{BASE}/settlements/2026-04?format=json"]
)
def test_a_misspelt_parameter_is_a_note_in_a_kept_reply_too(client, path):
    for _again in range(2):
        note = pick(client.get(f"{path}&instrumnet=1").json()["warnings"], code="unknown_parameter")
        assert (note["level"], "'instrumnet', perhaps for 'instrument'" in note["message"]) == ("note", True)
        assert "unknown_parameter" not in warnings(client.get(f"{path}&set=floor=absolute&lang=en").json())


def test_the_language_is_the_requests_or_else_the_services_or_else_the_folders(paper):
    def is_russian(query="", **options):
        with in_process(paper, **options) as client:
            problem = client.get(f"/v1/programmes/nope/spreads?{query}").json()
        assert problem["code"] == "not_found"
        return "неизвестная программа" in problem["detail"]

    assert [is_russian(), is_russian("lang=ru"), is_russian(lang="ru")] == [False, True, True]
    edit(paper / "kvant.toml", "format = 1", 'format = 1\nlang = "ru"')
    assert [is_russian(), is_russian("lang=en"), is_russian(lang="en")] == [True, False, False]
    with in_process(paper) as client:
        assert "возможно" in warnings(client.get("/v1/programmes?lnag=en").json())["unknown_parameter"]
        assert "'de'" in client.get("/v1/programmes?lang=de").json()["detail"]


@pytest.mark.parametrize(
    ("route", "command"),
    [
        ("plans/2026-04?share=85&fees=100", "plan --month 2026-04 --share 85 --fees 100"),
        ("reconciliations/2026-04?paid=3532.13", "reconcile --month 2026-04 --paid 3532.13"),
        ("settlements/2026-04?readings=true&instrument=BR", "settle --month 2026-04 --readings -k 1"),
        (f"status?at={AT}&show=BR", f"status --at {AT} --show 1"),
    ],
)
def test_a_route_returns_the_commands_document(client, paper, route, command):
    name, *options = command.split()
    assert client.get(f"{BASE}/{route}").json() == ask(name, paper, *options)


def test_trades_come_when_asked_for(client):
    trades = client.get(f"{BASE}/settlements/2026-04?trades=true").json()["trades"]
    assert (len(trades), pick(trades, why="counted")["fee"]) == (5, "64.00")


def test_many_clients_share_one_status(client, monkeypatch):
    worked, status = [], Watch.status
    monkeypatch.setattr(Watch, "status", lambda *asked, **how: worked.append(1) or status(*asked, **how))
    monkeypatch.setattr(statuses, "FRESH_SECONDS", 600)
    assert "timeline" in client.get(f"{BASE}/status?at={AT}&timeline=true").json()
    paths = [f"/metrics?at={AT}", *(f"{BASE}/status?at={AT}&{more}" for more in ("", "lang=ru", "show=1"))]
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(client.get, paths * 4))
    assert ({reply.status_code for reply in replies}, len(worked)) == ({200}, 1)
    assert "timeline" not in replies[1].json()
    post(client, mark(69))
    assert (client.get(paths[1]).json()["rows"][0]["price"], len(worked)) == ("69", 2)


def test_every_field_and_parameter_is_described_and_every_example_fits(client):
    document = client.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    fields = {
        f"{name}.{n}": one for name in schemas for n, one in schemas[name].get("properties", {}).items()
    }
    routes = [route for methods in document["paths"].values() for route in methods.values()]
    parameters = {one["name"]: one for route in routes for one in route.get("parameters", ())}
    assert [name for name, one in (fields | parameters).items() if not one.get("description")] == []
    shown = [one for one in (*schemas.values(), *fields.values()) if "examples" in one]
    assert len(shown) > 50
    for schema in shown:
        validate({**schema, "components": document["components"]}, schema["examples"][0])


def test_the_docs_need_nothing_from_elsewhere_and_open_before_the_token_is_given(paper):
    with in_process(paper, token="s3cret") as client:
        page = client.get("/docs")
        assets = re.findall(r'(?:src|href)="(?!data:)([^"]+)', page.text)
        assert [(path[:6], client.get(path).status_code) for path in assets] == [("/docs/", 200)] * 3
    assert "default-src 'self'" in page.headers["content-security-policy"]
