"""Named zones. London's clocks went forward at 01:00 on 29 March 2026, and go back on 25 October."""

import re
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.feeds.config import read_config
from kvant.feeds.folder import Folder
from tests.feeds.formats.test_mapped import REST, layout
from tests.helpers import ROOT, write, write_rows

LONDON = 'timezone = "Europe/London"'
#: By the way in which a time is written: the mapping's pattern, and the cells.
FORMS = {
    "text": ("", lambda at: {"at": at}),
    "apart": ("", lambda at: {"date": at.date(), "at": at.time()}),
    "pattern": ("%m/%d/%Y %H.%M", lambda at: {"at": f"{at:%m/%d/%Y %H.%M}"}),
    "pattern of the time": ("%H-%M", lambda at: {"date": at.date(), "at": f"{at:%H-%M}"}),
    "parquet": ("", lambda at: {"at": at}),
}
STATES = "time;gone;symbol;side;order_id;price;quantity;left"


def moscow_times(root):
    parts = [part for log in Folder(root).logs() for part in log.parts() if hasattr(part, "time_ns")]
    return sorted(clock.moment_text(at)[5:16] for part in parts for at in part.time_ns.tolist())


def save(root, form, *times):
    pattern, cells = FORMS[form]
    layout(root, "orders", 'columns = { time = "at" }', LONDON, f'time_format = "{pattern}"')
    rows = [cells(datetime.fromisoformat(f"2026-{at}")) | REST for at in times]
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(rows), root / "log")
    else:
        write_rows(root / "log", rows)


@pytest.mark.parametrize("form", FORMS)
def test_a_named_zone_follows_summer_time(tmp_path, form):
    save(tmp_path, form, "03-27 07:00", "03-29 00:59", "03-29 02:00", "03-30 08:00", "10-25 02:00")
    assert moscow_times(tmp_path) == [
        "03-27T10:00",
        "03-29T03:59",
        "03-29T04:00",
        "03-30T10:00",
        "10-25T05:00",
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("unclear", ["03-29 01:30", "10-25 01:00"])
def test_a_time_that_the_clocks_skipped_or_repeated_is_refused(tmp_path, form, unclear):
    save(tmp_path, form, "03-27 07:00", unclear)
    with pytest.raises(InputError, match="clocks changed in Europe/London") as refusal:
        moscow_times(tmp_path)
    assert (refusal.value.file, refusal.value.line) == ("log", 2 if form == "parquet" else 3)


@pytest.mark.parametrize("form", ["text", "parquet"])
def test_an_offset_settles_such_a_time(tmp_path, form):
    save(tmp_path, form, "10-25 01:30+01:00", "10-25 01:30+00:00")
    assert moscow_times(tmp_path) == ["10-25T03:30", "10-25T04:30"]


def test_times_of_day_take_the_offset_of_the_date_in_the_name(tmp_path):
    layout(tmp_path, "order_states", 'columns = { withdrawn = "gone" }', LONDON)
    for number, day in enumerate(("27", "30"), 1):
        write(tmp_path / f"2026-03-{day}.csv", STATES, f"08:00;09:00;SiM6;buy;{number};10;10;10")
    assert moscow_times(tmp_path) == ["03-27T11:00", "03-27T12:00", "03-30T10:00", "03-30T11:00"]


def test_a_withdrawal_on_either_side_of_the_change_needs_its_date(tmp_path):
    layout(tmp_path, "order_states", 'columns = { withdrawn = "gone" }', LONDON)
    write(tmp_path / "orders.csv", STATES, "2026-03-28 12:00;09:00;SiM6;buy;1;10;10;10")
    with pytest.raises(InputError, match=r"line 2: .* add withdrawn_date"):
        moscow_times(tmp_path)


def test_the_time_of_an_expiry_is_in_the_zone_too(tmp_path):
    layout(tmp_path, "contracts", 'columns = { expiry_time = "at" }', LONDON)
    rows = ("SiH6,Si,future,2026-03-19,1,11:00", "SiM6,Si,future,2026-06-18,1,11:00")
    write(tmp_path / "contracts.csv", "symbol,asset,kind,expiry,tick,at", *rows)
    listed = Folder(tmp_path).market().listing.contracts.values()
    assert [one.expiry_time_ns / clock.HOUR for one in listed] == [14, 13]


@pytest.mark.parametrize("name", ["Europe/Londn", "Europe", "../UTC", "localtime", "", "a" * 500])
def test_an_unknown_zone_is_refused(tmp_path, name):
    layout(tmp_path, "orders", 'columns = { time = "at" }', f'timezone = "{name}"')
    with pytest.raises(InputError, match=r"line 4: .* nor a zone such as Europe/London"):
        read_config(tmp_path)


def test_only_the_clock_and_one_constant_of_the_page_know_moscows_zone():
    zone = re.compile(r"MOSCOW|Europe/Moscow|\+03|\b3 \* (clock\.)?(HOUR|3600)|hours=3\b|\b10_?800")
    sources = [path for kind in ("py", "js") for path in (ROOT / "kvant").rglob(f"*.{kind}")]
    mentions = [path.name for path in sources for _one in zone.finditer(path.read_text("utf-8"))]
    assert [name for name in mentions if name != "clock.py"] == ["format.js"]
