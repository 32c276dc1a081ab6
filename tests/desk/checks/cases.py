"""Finds the cases of the seeded months: the public functions of ``mishaps*.py`` and ``habits*.py`` here.

Each takes a ``BusyDesk`` and a date, and changes the desk before it is saved.

- A mishap damages the files. It returns the dates that it may put in doubt, if they are not just the one
  given: none if Kvant should mend it, and ``DAYS`` if its cost cannot be known.
- A habit is honest, and may raise no doubt. If it changes the true pay, it corrects ``desk.windows``.
"""

import random
from importlib import import_module
from pathlib import Path

KINDS = ("futures", "options")


def case(*, kinds=KINDS, instruments=None, family=None):
    """Says which desks a case fits. A combination has at most one case of a ``family``, and does it last."""

    def described(function):
        function.kinds, function.instruments, function.family = kinds, instruments, family
        return function

    return described


def found(prefix):
    """Returns the cases of every file whose name begins so."""
    cases = []
    for path in sorted(Path(__file__).parent.glob(f"{prefix}*.py")):
        module = import_module(f"{__package__}.{path.stem}")
        for name, one in vars(module).items():
            if getattr(one, "__module__", "") == module.__name__ and not name.startswith("_"):
                cases.append(one if hasattr(one, "kinds") else case()(one))
    return cases


def drawn(cases, count, seed, desk):
    """Returns some cases that fit a desk and each other. A new case changes only the draws that it wins."""
    fitting = [one for one in cases if desk.kind in one.kinds and one.instruments in (None, desk.instruments)]
    fitting.sort(key=lambda one: random.Random(f"{seed} {one.__name__}").random())
    by_family = {one.family or one: one for one in fitting[:count]}
    return sorted(by_family.values(), key=lambda one: one.family or "")
