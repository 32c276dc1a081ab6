"""The manual names what the code has, and its examples read."""

import re

from kvant.api.http.metrics import GAUGES
from kvant.common.warning_kinds import DOUBTS, NOTES
from kvant.engine.programme.file import shipped, shipped_ids
from kvant.feeds.config import read_config
from tests.helpers import ROOT, append, run, write

PAGES = [*ROOT.glob("README*.md"), *(ROOT / "docs").glob("*.md")]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def toml_examples(name):
    return re.findall(r"```toml\n(.*?)```", page(name), re.DOTALL)


def test_every_warning_metric_and_setting_is_described():
    settings = {name for one in shipped_ids() for name in shipped(one).settings} - {"board"}
    for name, wanted in (("warnings.md", DOUBTS | NOTES), ("service.md", GAUGES), ("rules.md", settings)):
        assert [what for what in wanted if f"`{what}`" not in page(name)] == []


def test_every_link_leads_somewhere():
    for path in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", path.read_text("utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


def test_the_example_of_kvant_toml_reads(tmp_path):
    whole, agreements = toml_examples("inputs.md")
    write(tmp_path / "kvant.toml", agreements)
    assert read_config(tmp_path).agreements[1].accounts == ["A1B2002"]
    write(tmp_path / "kvant.toml", whole)
    config = read_config(tmp_path)
    assert (config.groups["metals"].instruments, config.layouts[0].columns["quantity"]) == ((4,), "Qty")


def test_the_example_of_an_edition_reads(tmp_path):
    path = write(tmp_path / "mine.toml", shipped("foreign-futures").text)
    append(path, toml_examples("programmes.md")[-1])
    assert "2 edition" in run("programmes", "validate", path).out


def test_every_command_of_each_readme_exists():
    for name in ("../README.md", "../README.ru.md"):
        commands = set(re.findall(r"\bkvant ([a-z]+)", page(name)))
        assert {"init", "quik"} <= commands
        assert [command for command in commands if run(command, "--help").status] == []
