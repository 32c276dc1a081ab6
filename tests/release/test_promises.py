"""Whatever a release offered keeps working, and whatever users stored with it still opens."""

import gzip
import json
from contextlib import ExitStack
from functools import cache

import pytest

from tests.helpers import ROOT
from tests.release.asking import asking
from tests.release.comparison import breaks
from tests.release.record import RECORDING

RELEASES = {
    path.parent: json.loads(gzip.decompress(path.read_bytes()))
    for path in sorted((ROOT / "fixtures").glob(f"release-*/{RECORDING}"))
}
QUESTIONS = [
    pytest.param(release, question, id=f"{release.name}: {question}")
    for release, answers in RELEASES.items()
    for question in answers
]
MOST_SHOWN = 15


@pytest.fixture(scope="module")
def asker():
    with ExitStack() as stack:
        yield cache(lambda release: stack.enter_context(asking(release)))


@pytest.mark.parametrize(("release", "question"), QUESTIONS)
def test_the_answer_is_still_that_of_the_release(release, question, asker, request):
    if " real/" in question:
        request.getfixturevalue("shared")
    if broken := breaks(question, RELEASES[release][question], asker(release)(question)):
        advice = f"{len(broken)} in all. If the release was wrong, add to CORRECTIONS in comparison.py."
        pytest.fail("\n".join([*broken[:MOST_SHOWN], advice]), pytrace=False)


def test_the_first_release_is_recorded():
    assert ROOT / "fixtures" / "release-c77d730" in RELEASES
