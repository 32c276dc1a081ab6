"""What ``pyproject.toml`` declares is what the source imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.helpers import ROOT

#: uvicorn parses requests with the first, /docs serves the second's files, and zoneinfo reads the third.
NOT_IMPORTED = {"httptools", "fastapi-offline", "tzdata"}


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_modules():
    for path in (ROOT / "kvant").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_imported_package_is_declared_and_every_declared_one_is_used():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = set(map(name_of, project["dependencies"] + project["optional-dependencies"]["cluster"]))
    modules = {module.partition(".")[0] for module in imported_modules()}
    modules -= {"kvant", "_typeshed", *sys.stdlib_module_names}
    installed = packages_distributions()
    providers = {module: set(map(name_of, installed.get(module, [module]))) for module in modules}
    assert [module for module in modules if not providers[module] & declared] == []
    assert declared.difference(NOT_IMPORTED, *providers.values()) == set()
