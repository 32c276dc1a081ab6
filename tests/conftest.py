import shutil
from datetime import date

import pytest
from hypothesis import HealthCheck, settings

from kvant.desk.demo.folder import write_demo
from kvant.engine.programme.file import shipped
from tests.helpers import ROOT, SHARED, settle
from tests.loopback import namespace

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_report_header():
    return f"loopback only: by {'a network namespace' if namespace.is_entered() else 'a guard in Python'}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that share a fixture of a module or a package to one worker, so that it is made once."""
    for item in items:
        scopes = {made.scope for ways in item._fixtureinfo.name2fixturedefs.values() for made in ways}
        if "package" in scopes:
            item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
        elif "module" in scopes:
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def any_program():
    """Lets a test start a program other than Python, which only a namespace can keep to loopback."""
    if not namespace.is_entered():
        pytest.skip("there is no network namespace here to keep a program other than Python to loopback")


@pytest.fixture(autouse=True, scope="session")
def _environment(tmp_path_factory):
    """No test may reach the exchange: the base address is on loopback, and so is its default."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KVANT_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("KVANT_DEBUG", "1")
        patch.setenv("KVANT_ISS_URL", "http://127.0.0.1:1")
        patch.setattr("kvant.feeds.recorders.iss.client.BASE_URL", "http://127.0.0.1:1/default")
        patch.delenv("KVANT_TOKEN", raising=False)
        patch.delenv("KVANT_ALERTS", raising=False)
        yield


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the worked cases and real data in ../shared are not here")
    return SHARED


@pytest.fixture
def paper(tmp_path):
    """A copy of the hour of options that is worked out on paper in its own comments."""
    return shutil.copytree(ROOT / "fixtures" / "options-hour", tmp_path / "paper")


@pytest.fixture
def repo(tmp_path):
    return shutil.copytree(ROOT / "fixtures" / "repo-two-days", tmp_path / "repo")


@pytest.fixture(scope="session")
def _busy(tmp_path_factory):
    root = tmp_path_factory.mktemp("busy")
    write_demo(root, shipped("foreign-futures").resolve(), date(2026, 3, 1))
    (root / "quotes.csv").unlink()
    return root


@pytest.fixture
def busy(_busy, tmp_path):
    """A synthetic month of some thousands of events, across the change of 23 March 2026."""
    return shutil.copytree(_busy, tmp_path / "busy")


@pytest.fixture(scope="session")
def busy_statement(_busy):
    """That month's statement, for comparing with what a changed copy gives."""
    return settle(_busy, month="2026-03")
