"""``make mutants ARGS="[MODULE ...]"``: mutmut on the code in ``targets.toml``, against its direct tests.

It fails unless the survivors are exactly those of ``accounted.toml``. A module is named as ``earnings``.
"""

import fnmatch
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
HERE = Path(__file__).parent
#: Arguments are not removed or made None: most such mutants only raise an error.
CONFIG = """
[tool.mutmut]
source_paths = ["kvant"]
only_mutate = {sources}
also_copy = ["fixtures"]
pytest_add_cli_args_test_selection = {tests}
pytest_add_cli_args = ["--assert=plain", "--tb=no"]
disable_mutation_types = ["argument.removal", "string.lower", "string.upper"]
use_git_change_detection = false
"""
#: The order of a set must not decide whether a mutant survives.
ENVIRONMENT = {"PYTHONHASHSEED": "0", "PYTHONPATH": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
PROSE = m.Call(func=m.Name("_") | m.Name("ngettext"))


class Target(NamedTuple):
    """A module, with the functions to mutate, or all if none is named."""

    path: Path
    functions: list[str]
    tests: list[str]

    @property
    def patterns(self):
        """Of the names that mutmut gives its mutants."""
        module = ".".join(self.path.with_suffix("").parts)
        names = [f"xǁ{name.replace('.', 'ǁ')}" if "." in name else f"x_{name}" for name in self.functions]
        return [f"{module}.{name}__mutmut_*" for name in names or ["*"]]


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


def read_targets():
    for subject in tomllib.loads((HERE / "targets.toml").read_text("utf-8")).values():
        for entry in subject["code"]:
            pattern, *functions = entry.split()
            for path in sorted(ROOT.glob(pattern)) or sys.exit(f"targets.toml: there is no {pattern}"):
                yield Target(path.relative_to(ROOT), functions, subject["tests"])


def verdicts(targets):
    """Run in a scratch folder. For each mutant, None if it was killed."""
    for folder in ("kvant", "tests", "fixtures"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (target.path for target in targets):
        path.write_text(cst.parse_module(path.read_text("utf-8")).visit(Exposed()).code, "utf-8")
    sources = [target.path.as_posix() for target in targets]
    tests = sorted({test for target in targets for test in target.tests})
    Path("pyproject.toml").write_text(CONFIG.format(sources=sources, tests=tests), "utf-8")
    patterns = [pattern for target in targets for pattern in target.patterns]
    command = [sys.executable, "-m", "mutmut", "run", "--max-children=1", *patterns]
    subprocess.run(command, env=os.environ | ENVIRONMENT, check=True)
    for target in targets:
        yield from _verdicts_on(target)


def _verdicts_on(target):
    results = SourceFileMutationData(path=target.path)
    results.load()
    for pattern in target.patterns:
        mutants = fnmatch.filter(results.exit_code_by_key, pattern)
        if target.functions and not mutants:
            sys.exit(f"targets.toml: {target.path} has no mutant {pattern}")
        for mutant in mutants:
            is_killed = status_by_exit_code[results.exit_code_by_key[mutant]] == "killed"
            yield None if is_killed else _survivor(mutant, target.path)


def _survivor(mutant, path):
    lines = get_diff_for_mutant(mutant, path=path).replace('"""', '"').splitlines()[2:]
    before, after = (" ".join(line[1:].strip() for line in lines if line[:1] == sign) for sign in "-+")
    return Survivor(path.stem, before, after)


def main(modules):
    targets = [target for target in read_targets() if not modules or target.path.stem in modules]
    if unknown := set(modules) - {target.path.stem for target in targets}:
        sys.exit(f"not in targets.toml: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        mutants = list(verdicts(targets))
    survivors = list(filter(None, mutants))
    reasons = tomllib.loads((HERE / "accounted.toml").read_text("utf-8"))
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
