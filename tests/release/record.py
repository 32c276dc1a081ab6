"""Record what the latest release offers and answers:

    python -m tests.release.record CHECKOUT

First add its folder to ``RELEASES`` in ``recordings.py``, put into that folder whatever users can newly
store, and add questions about it to ``questions.txt``.
"""

import re
import sys
from pathlib import Path

from tests.release.recordings import RELEASES, write_answers


def expanded(line):
    """``a {b,c}`` is ``a b`` and ``a c``."""
    if not (choice := re.search(r"\{(.*?)\}", line)):
        return [" ".join(line.split())]
    before, after = line[: choice.start()], line[choice.end() :]
    return [one for word in choice[1].split(",") for one in expanded(before + word + after)]


def record(checkout):
    sys.path.insert(0, str(checkout))  # Before anything imports kvant.
    import kvant
    from tests.release.asking import PROBES, asking
    from tests.test_worked import CASES

    if not Path(kvant.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no kvant")
    lines = Path(__file__).with_name("questions.txt").read_text("utf-8").splitlines()
    written = [question for line in lines if line and line[0] != "#" for question in expanded(line)]
    with asking() as answer:
        questions = [*PROBES, *(f"kvant {case['command']}" for case in CASES), *written]
        answers = {question: answer(question) for question in questions}
    # A question that was refused by mistake would guard nothing, so each refusal is shown.
    for question, given in answers.items():
        if given.get("status") not in (None, 0, 200):
            print(given["status"], question)
    write_answers(RELEASES[-1], answers)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
