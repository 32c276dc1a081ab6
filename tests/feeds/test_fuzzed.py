"""Every input on which the fuzzer once made a parser fail is now read, or refused in words."""

import pytest

from tests.helpers import ROOT
from tests.targets import TARGETS, seeds

FOUND = sorted((ROOT / "fixtures" / "fuzzed").glob("*-*"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("path", FOUND, ids=lambda path: path.name)
def test_what_the_fuzzer_found(path, tmp_path):
    try:
        TARGETS[path.name.partition("-")[0]](path.read_bytes(), tmp_path)
    except Exception as error:
        pytest.fail(f"{type(error).__name__} instead of a result or a refusal: {error}")


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_has_seeds_to_start_from(name):
    assert all(seeds(name)) and seeds(name)
