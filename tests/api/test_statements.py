import csv
import hashlib
import io
import shutil

import openpyxl
import pytest

from kvant.engine.programme.file import shipped_ids
from tests.helpers import PAPER_TOTAL, ROOT, append, ask, edit, refusal, run, write

HOSTILE = "=cmd|<script>alert(1)</script>"


def export(root, form, command="settle"):
    done = run(command, root, "--month", "2026-04", "--format", form)
    assert done.status == 0, done.err
    return done.data


def cells(data):
    return [
        cell
        for sheet in openpyxl.load_workbook(io.BytesIO(data))
        for row in sheet.iter_rows()
        for cell in row
    ]


@pytest.mark.parametrize("form", ["csv", "html", "xlsx"])
def test_each_carries_the_total_edition_settings_warnings_and_checksums(paper, repo, form):
    for root, command, expected in (
        (paper, "settle", [PAPER_TOTAL, "first", "floor", "crossed_book"]),
        (repo, "rank", ["56.78", "assumed_setting"]),
    ):
        data = export(root, form, command)
        text = " ".join(str(cell.value) for cell in cells(data)) if form == "xlsx" else data.decode()
        sums = [hashlib.sha256(path.read_bytes()).hexdigest() for path in root.iterdir()]
        assert [what for what in expected + sums if what not in text] == []


def test_text_from_the_inputs_never_becomes_a_formula_or_markup(paper):
    append(paper / "kvant.toml", "[groups]", f'"{HOSTILE}" = ["A1", "A2", "@x\\u001b[2J"]')
    edit(paper / "paper.toml", 'name = "Brent"', 'name = "+1;=2+x"')
    found = cells(export(paper, "xlsx"))
    assert HOSTILE in [cell.value for cell in found]
    assert not [cell for cell in found if cell.data_type == "f"]
    for delimiter in ",;":
        texts = [
            cell
            for row in csv.reader(io.StringIO(export(paper, "csv").decode()), delimiter=delimiter)
            for cell in row
        ]
        assert not [cell for cell in texts if cell.startswith(("=", "+", "@"))]
    assert "<script" not in export(paper, "html").decode()
    assert (
        "\x1b"
        not in "".join(run("settle", paper, "--month", "2026-04")[2:]) + export(paper, "table").decode()
    )


def test_the_same_inputs_give_the_same_json_wherever_they_lie(paper, tmp_path):
    elsewhere = shutil.copytree(paper, tmp_path / "elsewhere")
    assert export(paper, "json") == export(elsewhere, "json")


def test_the_ending_of_the_output_chooses_the_format_and_a_failure_leaves_the_old_file(paper, tmp_path):
    target = tmp_path / "out" / "april.xlsx"
    assert run("settle", paper, "--month", "2026-04", "--output", target).status == 0
    before = target.read_bytes()
    assert float(PAPER_TOTAL) in [cell.value for cell in cells(before)]
    append(paper / "trades.csv", "oops")
    refusal("settle", paper, "--month", "2026-04", "--output", target)
    assert [path.read_bytes() for path in target.parent.iterdir()] == [before]


@pytest.mark.parametrize("form", ["table", "csv"])
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("spreads --date 2026-04-01", "0.33"),
        ("chain --asset br --date 2026-04-01", "BR69BQ6A"),
        ("settle --month 2026-04", PAPER_TOTAL),
        ("status --at 2026-04-01T10:50", "too wide by 1 tick"),
        ("explain --date 2026-04-01", "77343.75"),
        ("whatif --month 2026-04 --larger 1", PAPER_TOTAL),
        ("inspect", "settlements"),
    ],
)
def test_tables_and_csv_show_the_answer(paper, command, expected, form):
    name, *options = command.split()
    assert expected in run(name, paper, *options, "--format", form).out


@pytest.mark.parametrize(
    "programme",
    [*shipped_ids(), ROOT / "examples" / "si-options.toml"],
    ids=lambda name: getattr(name, "name", name),
)
def test_the_demo_shows_each_programme_and_covers_today(programme, tmp_path):
    done = run("demo", tmp_path, "--programme", programme)
    assert done.status == 0
    assert "synthetic" in done.out and "kvant serve" in done.out
    found = ask("spreads", tmp_path)
    assert found["rows"] and all(row["max_spread"] for row in found["rows"])


def test_the_demo_leaves_a_users_folder_alone(tmp_path):
    write(tmp_path / "orders.csv", "mine")
    assert "is not a demo folder" in refusal("demo", tmp_path)
    assert (tmp_path / "orders.csv").read_text() == "mine\n"
