"""Whatever a release offered keeps working, and whatever users stored with it still opens."""

import pytest

from tests.release.asking import asking
from tests.release.comparison import breaks
from tests.release.recordings import FIXTURES, RELEASES, read_answers

ANSWERS = {release.name: read_answers(release) for release in RELEASES}
#: Each is asked once, in the order of the latest recording, since a question may store something.
QUESTIONS = list(dict.fromkeys(question for answers in reversed(ANSWERS.values()) for question in answers))
MOST_SHOWN = 15


@pytest.fixture(scope="module")
def answer():
    with asking() as answer:
        yield answer


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_still_that_of_each_release(question, answer, request):
    if " real/" in question:
        request.getfixturevalue("shared")
    today = answer(question)
    broken = [
        f"{release}: {line}"
        for release, answers in ANSWERS.items()
        if question in answers
        for line in breaks(question, answers[question], today)
    ]
    if broken:
        advice = f"{len(broken)} in all. If the release was wrong, add to CORRECTIONS in comparison.py."
        pytest.fail("\n".join([*broken[:MOST_SHOWN], advice]), pytrace=False)


def test_every_recording_is_held_to():
    assert set(FIXTURES.glob("release-*")) == set(RELEASES)
