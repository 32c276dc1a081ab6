"""Asking a question as a user would: by the command line, over HTTP, or through a public name."""

import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack, chdir, contextmanager
from datetime import datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import pandas

import kvant
import kvant.greeks
from tests import helpers
from tests.release.reading import digests, outline, read_help, read_openapi, read_output, read_schemas
from tests.release.recordings import RELEASES

NOW_NS = int(datetime.fromisoformat("2026-12-18T12:00+03:00").timestamp()) * 10**9
TOKEN = "a-token-for-tests"
_AT_NOW = f"import kvant.common.clock as c; c.now = lambda: {NOW_NS}; from kvant.api.cli import main; main()"
_MEDIA = {"json": "json", "csv": "csv", "sheet": "xlsx", "text/plain": "metrics"}


@contextmanager
def asking():
    """Gives ``answer(question)``, which works in a scratch copy of what every release stored."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        _lay_out(scratch)
        environment = {
            "PYTHONPATH": str(Path(kvant.__file__).parent.parent),
            "KVANT_CACHE": os.environ.get("KVANT_CACHE") or str(scratch / "cache"),
            "KVANT_ISS_URL": stack.enter_context(_exchange(scratch)),
            "KVANT_TOKEN": TOKEN,
            "KVANT_DEBUG": "",
        }
        # Should the variable stop working, fetch falls back on this address and not on the exchange's.
        fallback = f'base_url = "{environment["KVANT_ISS_URL"]}/absent"'
        helpers.write(scratch / "fetched" / "kvant.toml", "[fetch]", fallback)
        clients = {}

        def client_of(arguments):
            if arguments not in clients:
                clients[arguments] = stack.enter_context(helpers.serving(*arguments.split()))
                clients[arguments].get("/healthz")  # So that /metrics has a response to count.
            return clients[arguments]

        def answer(question):
            with (
                chdir(scratch),
                mock.patch.dict(os.environ, environment),
                mock.patch.object(helpers, "COMMAND", [sys.executable, "-c", _AT_NOW]),
                mock.patch("kvant.common.clock.now", lambda: NOW_NS),
            ):
                return _answer(question, client_of)

        yield answer


def _lay_out(scratch):
    """A folder named ``BASE+NAME`` is stored without the files that it shares with the folder ``BASE``."""
    shutil.copytree(helpers.ROOT / "fixtures" / "worked", scratch / "worked")
    for release in RELEASES:
        for folder in release.glob("folders/*+*"):
            base = folder.name.partition("+")[0]
            shutil.copytree(scratch / "folders" / base, scratch / "folders" / folder.name)
        shutil.copytree(release, scratch, dirs_exist_ok=True)


@contextmanager
def _exchange(root):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/iss"
        finally:
            server.shutdown()


def _answer(question, client_of):
    kind, _, rest = question.partition(" ")
    if kind == "kvant":
        return _command(rest)
    if kind == "outline":
        return outline(_answer(rest, client_of))
    if kind == "serve":
        arguments, _, request = rest.partition(": ")
        return _request(client_of(arguments), *request.split())
    return PROBES[question]()


def _command(line):
    line, _, piped = line.partition(" < ")
    words = line.split()
    real = [helpers.SHARED / word if word.startswith("real/") else word for word in words]
    with Path(piped or os.devnull).open() as stdin, mock.patch.object(sys, "stdin", stdin):
        done = helpers.run(*real)
    if not done.data and done.status:
        print(done.err)  # Shown only if the test fails.
        return {"status": done.status, "has_error": bool(done.err)}
    options = dict(pairwise(words))
    file = options.get("--output") or options.get("-o")
    form = options.get("--format") or options.get("-f") or (file or "").rpartition(".")[2]
    answer = {"status": done.status, **read_output(Path(file).read_bytes() if file else done.data, form)}
    if real != words and "rows" in answer["json"]:
        answer["json"]["rows"] = digests(answer["json"]["rows"])
    return answer


def _request(client, method, target, body=None):
    """``body`` is a file to send, or the word ``anonymous`` to leave the token out."""
    headers = {} if body == "anonymous" else {"Authorization": f"Bearer {TOKEN}"}
    content = Path(body).read_bytes() if body and method == "POST" else None
    if content:
        headers["Content-Type"] = "text/csv" if body.endswith(".csv") else "application/json"
    if "/stream" in target:
        return _first_events(client, target, headers)
    response = client.request(method, target, content=content, headers=headers)
    media = response.headers["Content-Type"].partition(";")[0]
    answer = {"status": response.status_code, "type": media}
    if "Content-Disposition" in response.headers:
        answer["disposition"] = response.headers["Content-Disposition"]
    answer["headers"] = {name: True for name in ("ETag", "WWW-Authenticate") if name in response.headers}
    if target == "/openapi.json":
        return answer | {"routes": read_openapi(response.json()), "schemas": read_schemas(response.json())}
    form = next((form for ending, form in _MEDIA.items() if media.endswith(ending)), None)
    return answer | read_output(response.content, form)


def _first_events(client, target, headers):
    events = {}
    with client.stream("GET", target, headers=headers) as response:
        for line, following in pairwise(response.iter_lines()):
            if line.startswith("event: "):
                events[line.removeprefix("event: ")] = read_output(following.removeprefix("data: "), "json")
            if len(events) == 2:
                break
    return {"status": response.status_code, "events": events}


def _commands(*words):
    offered = read_help(helpers.run(*words, "--help").out)
    return offered | {"commands": {name: _commands(*words, name) for name in offered["commands"]}}


def _public_names():
    packages = ["kvant"] + [one.name for one in pkgutil.walk_packages(kvant.__path__, "kvant.") if one.ispkg]
    return {
        f"{package.__name__}.{name}": _signature(getattr(package, name))
        for package in map(importlib.import_module, packages)
        for name in getattr(package, "__all__", ())
    }


def _signature(value):
    if not callable(value):
        return {"type": type(value).__name__}
    parameters, required = {}, []
    for position, one in enumerate(inspect.signature(value).parameters.values()):
        about = parameters[one.name] = {"by_name": one.kind != one.POSITIONAL_ONLY}
        if one.kind != one.KEYWORD_ONLY:
            about["position"] = position
        if one.default is not one.empty:
            about["default"] = repr(one.default)
        elif one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            required.append(one.name)
    bases = [base.__name__ for base in getattr(value, "__mro__", ())]
    return {"parameters": parameters, "required": required, "bases": bases, "members": _members(value)}


def _members(value):
    names = [name for name in vars(value) if name[0] != "_"] if inspect.isclass(value) else []
    return {name: _signature(member) if callable(member := getattr(value, name)) else {} for name in names}


def _library():
    """The columns of each table that ``kvant.Desk`` gives, and the value of each figure."""
    options, repo = kvant.Desk("folders/options"), kvant.Desk("folders/repo")
    at, month = "2026-04-01T10:50", "2026-04"
    tables = {
        name: pandas.read_csv(f"folders/options/{name}.csv", comment="#")
        for name in ("contracts", "settlements", "orders", "trades")
    }
    results = {
        "spreads": options.spreads(at=at, marks={"BRM6": "70.60"}),
        "chain": options.chain("BR", date="2026-04-01"),
        "check": options.check("quotes/bad.csv", at=at),
        "status": options.status(at=at),
        "explain": options.explain(at=at),
        "settle": options.settle(month, readings=True, trades=True),
        "rank": repo.rank(month, readings=True, trades=True),
        "whatif": options.whatif(month, tighter=1),
        "plan": options.plan(month, 90, fees=100),
        "inspect": options.inspect(month),
        "reconcile": options.reconcile(month, paid="3532.13"),
        "from_frames": kvant.Desk.from_frames("programmes/paper.toml", **tables).settle(month),
    }

    def described(value):
        if isinstance(value, pandas.DataFrame):
            return {"columns": list(value.columns)}
        return {"type": type(value).__name__, "value": str(value)}

    return {
        f"{method}()": {
            name: described(getattr(result, name))
            for name in dir(result)
            if name[0] != "_" and name != "to_dict"
        }
        for method, result in results.items()
    }


def _codes():
    """The codes of warnings and errors, which another test holds the docs to."""
    text = (Path(kvant.__file__).parent.parent / "docs" / "warnings.md").read_text("utf-8")
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", text)
    return dict.fromkeys(re.findall(r"`(\w+)`", " ".join(first_cells)), True)


def _public_calls():
    option = {"forward": 70, "strike": [69, 71, 60], "years": 36 / 365}
    error = kvant.InputError("cause", "file.csv", 7)
    return {
        "iv": kvant.greeks.implied_volatility(price=[4.05, 4.09, 9], is_call=[1, 0, 1], **option).tolist(),
        "vega": kvant.greeks.vega(iv=[0.4, 0.5, 0], **option).tolist(),
        "error": [error.cause, error.file, error.line],
    }


def _exit_statuses():
    def status_after(trouble, debug=""):
        with (
            mock.patch("kvant.common.clock.now", side_effect=trouble),
            mock.patch.dict(os.environ, KVANT_DEBUG=debug),
        ):
            try:
                return helpers.run("spreads", "folders/options").status
            except ZeroDivisionError:
                return "a traceback"

    return {
        "interrupted": status_after(KeyboardInterrupt),
        "a fault": status_after(ZeroDivisionError),
        "a fault with KVANT_DEBUG": status_after(ZeroDivisionError, "1"),
    }


def _cache_folders():
    return {
        "KVANT_CACHE": os.environ["KVANT_CACHE"] in helpers.run("cache").out,
        "--cache": "other-cache" in helpers.run("cache", "--cache", "other-cache", "--clear").out,
    }


def _followed_status():
    question = "status folders/options --follow --at 2026-04-01T10:50 --format json"
    with subprocess.Popen([*helpers.COMMAND, *question.split()], stdout=subprocess.PIPE) as process:
        try:
            return read_output(process.stdout.readline(), "json")
        finally:
            process.kill()


PROBES = {
    "commands and flags": _commands,
    "public names": _public_names,
    "public calls": _public_calls,
    "library": _library,
    "codes": _codes,
    "exit statuses": _exit_statuses,
    "cache folders": _cache_folders,
    "followed status": _followed_status,
}
