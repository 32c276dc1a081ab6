"""What the fuzzer drives. Each target takes bytes, and may refuse them only with an InputError."""

import gzip
import json
import shutil
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.desk.questions.steps import limit_steps
from kvant.engine.obligations.spans import obligations
from kvant.engine.obligations.windows import schedule
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds.containers import cells
from kvant.feeds.folder import Folder
from kvant.feeds.formats.common import date_in_name, parse_mask, trade_number
from kvant.feeds.layout import ORDERS, QUOTES, VERDICTS
from kvant.feeds.log import spool
from kvant.feeds.parts.own import OrderRows
from kvant.strikes import codes
from tests.feeds.formats import fix_target
from tests.helpers import ROOT, run
from tests.readers import assert_scanner_agrees

PAPER = ROOT / "fixtures" / "options-hour"


def _command(*arguments):
    done = run(*arguments, "--format", "json")
    assert done.status in (0, 2) and "Traceback" not in done.err, done.err


def _spreads(root, programme=PAPER / "paper.toml"):
    _command("spreads", root, "--programme", programme, "--date", "2026-04-01")


def _read_folder(root):
    with suppress(InputError):
        folder = Folder(root)
        parts = folder.parts(ORDERS)
        for rows in (part for part in parts if isinstance(part, OrderRows)):
            for events in spool.cut_into_runs(rows):
                spool.pack(events)
        folder.trades([part for part in parts if not isinstance(part, OrderRows)], expect_contracts=True)
        folder.parts(VERDICTS), folder.parts(QUOTES)
        _spreads(root)


def files(data, root):
    """Form feeds part the data into files of one folder."""
    for old in root.iterdir():
        old.unlink()
    for n, piece in enumerate(data.split(b"\f")[:4]):
        (root / f"{n}-20260401").write_bytes(piece)
    _read_folder(root)


def one_file(data, root):
    (root / "file").write_bytes(data)
    _read_folder(root)


def toml(data, root):
    if b"id" in data[:200].split():
        (file := root / "fuzzed.toml").write_bytes(data)
        _command("programmes", "show", file)
        _command("programmes", "diff", file, PAPER / "paper.toml")
        _spreads(PAPER, file)
    else:
        (root / "kvant.toml").write_bytes(data)
        log = "d,t,symbol,side,order_id,action,price,quantity\n04/01/2026,10.00,X,K,1,add,1,1\n"
        (root / "desk.log").write_text(log)
        _read_folder(root)


def limits(data, root):
    """The text stands as the limit of the paper programme's options."""
    limit = json.dumps(data.decode(errors="replace"), ensure_ascii=False)
    terms = (PAPER / "paper.toml").read_text("utf-8").replace("a = 0.03\nb = 0.2", f"limit = {limit}")
    with suppress(InputError):
        programme = ProgrammeFile(terms, "fuzzed.toml").resolve()
        for window in schedule(programme, _paper_market(), [date(2026, 4, 1)], [1]):
            due = obligations(window, _paper_market())
            assert (due.rows["limit"] >= 0).all()
            for row in due.rows:
                limit_steps(due, row)


@cache
def _paper_market():
    return Folder(PAPER).market()


def values(data, root):
    text = cells.clean(data.decode(errors="replace"))
    for parse in (
        cells.identifier,
        parse_mask,
        trade_number,
        clock.parse_when,
        clock.parse_day,
        clock.parse_clock,
        clock.parse_month,
    ):
        with suppress(ValueError):
            parse(text)
    for mark in (None, ".", ",", cells.decimal_mark([text])):
        for parse in (cells.units, cells.whole):
            with suppress(ValueError):
                parse(text, mark)
    with suppress(ValueError):
        moment = clock.parse_moment(text)
        assert (
            clock.parse_moment(clock.moment_text(moment)) == moment
            or not 1990 <= clock.date_of(moment).year <= 2199
        )
    for decode in (
        codes.long_option,
        codes.short_option,
        codes.shortened_future,
        codes.asset_of_future,
        date_in_name,
    ):
        decode(text)


def scanner(data, root):
    assert_scanner_agrees(data + b"\n")


def seeds(name):
    """Sound inputs to start from."""
    from tests import exports, iss_server
    from tests.feeds import test_formats
    from tests.feeds.formats import test_quik
    from tests.feeds.test_saved_forms import seven_zipped, zip_of

    if name in ("messages", "quik"):
        return fix_target.seeds() if name == "messages" else test_quik.SEEDS

    def folder_after(change):
        root = Path(shutil.copytree(PAPER, Path(mkdtemp(), "paper")))
        change(root)
        found = {
            path.name: b"".join(line for line in path.read_bytes().splitlines(True) if line[:2] != b"# ")
            for path in sorted(root.iterdir())
        }
        shutil.rmtree(root.parent)
        return found

    if name == "tables":
        plain = folder_after(lambda root: None)
        found = [
            data[:900]
            for export in exports.ALL
            if export is not exports.fix
            for file, data in folder_after(export).items()
            if not file.endswith(".toml")
        ]
        verdict = (
            b"isin,mm_spread,xmm_amount,percent_time,period_start,period_end\nX,1,1,1,2026-04-01 "
            b"10:00,2026-04-01 11:00\n"
        )
        small = [
            verdict,
            b"date;session\n02.04.2026;closed\n",
            b"date,symbol,volume\n2026-04-01,X,1\n",
            b"time,symbol,price,iv,central_strike,max_spread\n2026-04-01 10:30,BRM6,70,,70,1\n",
        ]
        return [
            *{data[: data.rfind(b"\n") + 1] for data in found},
            *small,
            *(
                b"\f".join([plain["contracts.csv"], plain["settlements.csv"], one])
                for one in (plain["trades.csv"], small[-1])
            ),
        ]
    if name == "fix":
        lines = folder_after(exports.fix)["dropcopy.log"].splitlines(True)
        return [
            b"".join(lines[n : n + 4]).replace(b"\x01", mark)
            for n in range(0, 16, 2)
            for mark in (b"\x01", b"|")
        ]
    if name == "replies":

        def saved(save, which):
            return folder_after(lambda root: save(root / "x", test_formats.iss_blocks(root)[which]))["x"]

        forms = (
            test_formats.as_json,
            test_formats.as_extended_json,
            test_formats.as_xml,
            test_formats.as_csv,
        )
        series = (
            b'[{"optionseries_code":"X","asset_code":"BR","futures_code":"BRM6","series_type":"W",'
            b'"expiration_date":"2026-05-07","central_strike":70,"updatetime":"2026-03-31T23:50:00"}]'
        )
        board = (
            b'{"call":[{"secid":"BR69BE6A","strike":69,"theorprice":4.05,"volatility":40,'
            b'"intrinsic_value":1}]}'
        )
        calendar = (
            b'{"calendar":{"columns":["engine","date","is_work_day","trade_session_date"],'
            b'"data":[["futures","2026-04-02",0,null]]}}'
        )
        volumes = json.dumps(iss_server.Exchange().reply("/gcc/", {"date": "2026-04-01"})).encode()
        return [
            *(saved(save, which) for save in forms for which in (0, 1)),
            series + b"\f" + board,
            calendar,
            volumes,
            *(path.read_bytes() for path in sorted((ROOT / "fixtures" / "faults").glob("iss-*/*.json"))),
            b"SECID;LAST;BID;OFFER;UPDATETIME;SYSTIME\nBRM6;70;1;2;10:35:14;2026-04-01 10:50:14\n",
            b"marked,secid,running_price\n2026-04-01T10:05:00+03:00,BRM6,70.2\n",
        ]
    if name == "archives":
        table = b"date;symbol;price\n;;RUB\n1 Apr 2026;BRM6;25.207\nTotal;;25.207\n"
        members = {"a.csv": table, "b.gz": gzip.compress(table), "c.jpg": b"x"}
        return [zip_of(members), seven_zipped(members), zip_of({"z": zip_of(members)}), table]
    if name == "toml":
        edition = b"\n[[editions]]\neffective = 2026-04-01\ninstruments.1.b = 1\n"
        paper = folder_after(exports.mapped)
        programmes_dir = ROOT / "kvant" / "engine" / "programme" / "shipped"
        config = (
            b'format = 1\ninstruments = [1]\ndecimal = ","\nignore = ["x"]\n[groups]\na = ["A"]\n'
            b'[option_ticks]\nBR = 1\n[fetch]\nretries = 1\n[[layouts]]\ntable = "orders"\ntime_format = '
            b'"%m/%d/%Y %H.%M"\ncolumns = { date = "d", time = "t" }\nvalues.side = { K = "buy" }\n'
        )
        return [
            paper["paper.toml"] + edition,
            paper["kvant.toml"],
            config,
            (programmes_dir / "repo-gcc-7d.toml").read_bytes(),
            (programmes_dir / "agri-futures.toml").read_bytes(),
        ]
    if name == "limits":
        return [
            b"max(0.03 * iv * vega * 100 / sqrt(years), 0.002 * underlying, -2 ** -rank * tick)",
            b"abs(delta) + ln(strike) / exp(gamma - theta) if 0 < offset <= 1 or days else min(price, 1e3)",
            b"1_0.5 if sampling == 'daily' and missing_iv != \"refuse\" else +.5 ** price",
        ]
    if name == "scanner":
        return [
            b'2026-04-01 10:00:00.123456789+03:00,BR70BE6A,"a,b",2030000000000000101,,A1\r\n\n'
            b'01.04.2026 10:00:01,Si-12.26M171226CA80000,,7,1,""'
        ]
    return [
        text.encode()
        for text in (
            "2026-04-01T10:00:00.5+03:00",
            "1/4/2026 1:05 PM",
            "1 234,56",
            "1,234.5",
            "1 апр. 2026 г. 10:00",
            "2.03E+18",
            "0x4",
            "NG-11.23M271123PA2.35",
            "BR50BE1A",
        )
    ]


TARGETS = {
    "values": values,
    "scanner": scanner,
    "tables": files,
    "fix": files,
    "messages": fix_target.fix_messages,
    "quik": files,
    "replies": files,
    "archives": one_file,
    "toml": toml,
    "limits": limits,
}
