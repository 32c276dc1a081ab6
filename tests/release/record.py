"""Record what a release offers and answers:

    python -m tests.release.record CHECKOUT fixtures/release-COMMIT

For a later release, copy the last one's folder, add whatever users can newly store, and add questions about
it to ``questions.txt``. The tests find each recording by themselves.
"""

import gzip
import json
import re
import sys
from pathlib import Path

RECORDING = "answers.json.gz"


def expanded(line):
    """``a {b,c}`` is ``a b`` and ``a c``."""
    if not (choice := re.search(r"\{(.*?)\}", line)):
        return [" ".join(line.split())]
    before, after = line[: choice.start()], line[choice.end() :]
    return [one for word in choice[1].split(",") for one in expanded(before + word + after)]


def record(checkout, stored):
    sys.path.insert(0, str(checkout))  # Before anything imports kvant.
    import kvant
    from tests.release.asking import PROBES, asking
    from tests.test_worked import CASES

    if not Path(kvant.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no kvant")
    lines = Path(__file__).with_name("questions.txt").read_text("utf-8").splitlines()
    written = [question for line in lines if line and line[0] != "#" for question in expanded(line)]
    with asking(stored) as answer:
        questions = [*PROBES, *(f"kvant {case['command']}" for case in CASES), *written]
        answers = {question: answer(question) for question in questions}
    # A question that was refused by mistake would guard nothing, so each refusal is shown.
    for question, given in answers.items():
        if given.get("status") not in (None, 0, 200):
            print(given["status"], question)
    text = json.dumps(answers, ensure_ascii=False, indent=1)
    (stored / RECORDING).write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    record(*(Path(argument).resolve() for argument in sys.argv[1:]))
