"""``make mutants ARGS="[MODULE ...]"``: mutmut on the limits and the rewards, against their direct tests.

It fails unless the survivors are exactly those of ``accounted.toml``. A module is named as ``earnings``.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import libcst as cst
import libcst.matchers as m
from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

ROOT = Path(__file__).parents[2]
SOURCES = [
    "kvant/engine/market/volatility.py",
    "kvant/engine/obligations/limits/*.py",
    "kvant/engine/obligations/easing.py",
    "kvant/engine/rewards/*.py",
    "kvant/greeks/limit.py",
]
#: The test of a new kind of limit starts the command line, which is too slow to do for every mutant.
#: Arguments are not removed or made None: most such mutants only raise an error.
CONFIG = """
[tool.mutmut]
source_paths = ["kvant"]
only_mutate = {sources}
also_copy = ["fixtures"]
pytest_add_cli_args_test_selection = [
    "tests/engine/rewards",
    "tests/engine/obligations/test_limits.py",
    "tests/engine/obligations/test_limit_edges.py",
    "tests/greeks/test_limit.py",
]
pytest_add_cli_args = ["-k", "not new_kind_of_limit", "--noconftest", "--assert=plain", "--tb=no"]
disable_mutation_types = ["argument.removal", "string.lower", "string.upper"]
use_git_change_detection = false
"""
#: The order of a set must not decide whether a mutant survives.
ENVIRONMENT = {"PYTHONHASHSEED": "0", "PYTHONPATH": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
PROSE = m.Call(func=m.Name("_") | m.Name("ngettext"))


class Survivor(NamedTuple):
    module: str
    before: str
    after: str

    def is_named_by(self, module, text):
        """By a piece of its changed line, since any edit of a function shifts its mutants' numbers."""
        return module == self.module and text in self.after and text not in self.before


class Exposed(cst.CSTTransformer):
    """mutmut passes over decorated functions and triple-quoted strings, so ours are written to suit it."""

    def leave_FunctionDef(self, original, function):
        """A decorator becomes a call. A cache goes, or it would answer in place of the mutant."""
        name = function.name.value
        decorators = [cst.Module([]).code_for_node(one.decorator) for one in reversed(function.decorators)]
        kept = [one for one in decorators if one.partition("(")[0] not in ("cache", "lru_cache")]
        calls = [cst.parse_statement(f"{name} = {decorator}({name})") for decorator in kept]
        return cst.FlattenSentinel([function.with_changes(decorators=[]), *calls])

    def leave_Call(self, original, call):
        if not m.matches(call, PROSE):
            return call
        return call.with_changes(args=[_triple_quoted(argument) for argument in call.args])


def _triple_quoted(argument):
    if argument.keyword or not m.matches(argument.value, m.SimpleString()):
        return argument
    return argument.with_changes(value=cst.SimpleString(f'"""{argument.value.raw_value}"""'))


def verdicts(sources):
    """Run in a scratch folder. For each mutant, None if it was killed."""
    for folder in ("kvant", "tests", "fixtures"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for path in sources:
        path.write_text(cst.parse_module(path.read_text("utf-8")).visit(Exposed()).code, "utf-8")
    Path("pyproject.toml").write_text(CONFIG.format(sources=[path.as_posix() for path in sources]), "utf-8")
    command = [sys.executable, "-m", "mutmut", "run", "--max-children=1"]
    cache = {"KVANT_CACHE": str(Path.cwd() / "cache")}
    subprocess.run(command, env=os.environ | ENVIRONMENT | cache, check=True)
    for path in sources:
        results = SourceFileMutationData(path=path)
        results.load()
        for mutant, code in results.exit_code_by_key.items():
            yield None if status_by_exit_code[code] == "killed" else _survivor(mutant, path)


def _survivor(mutant, path):
    lines = get_diff_for_mutant(mutant, path=path).replace('"""', '"').splitlines()[2:]
    before, after = (" ".join(line[1:].strip() for line in lines if line[:1] == sign) for sign in "-+")
    return Survivor(path.stem, before, after)


def main(modules):
    every = sorted(path.relative_to(ROOT) for pattern in SOURCES for path in ROOT.glob(pattern))
    sources = [path for path in every if not modules or path.stem in modules]
    if unknown := set(modules) - {path.stem for path in every}:
        sys.exit(f"not among the limits and rewards: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        mutants = list(verdicts(sources))
    survivors = list(filter(None, mutants))
    reasons = tomllib.loads(Path(__file__).with_name("accounted.toml").read_text("utf-8"))
    listed = [(module, text) for module in modules or reasons for text in reasons.get(module, ())]
    unlisted = [one for one in survivors if not any(one.is_named_by(*entry) for entry in listed)]
    stale = [entry for entry in listed if not any(one.is_named_by(*entry) for one in survivors)]
    for one in unlisted:
        print(f"survived in {one.module}: {one.after}")
    for module, text in stale:
        print(f"listed for {module}, but no such mutant survived: {text}")
    killed, accounted = mutants.count(None), len(survivors) - len(unlisted)
    print(f"{len(mutants)} mutants, {killed} killed, {accounted} accounted for")
    return bool(unlisted or stale)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
