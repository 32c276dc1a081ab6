"""Small markets and programmes, written as a user would, and their obligations."""

from datetime import date

from kvant.common import clock
from kvant.common.units import units_text
from kvant.engine.obligations.reasons import terms_of
from kvant.engine.obligations.spans import obligations
from kvant.engine.obligations.windows import schedule
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds.folder import Folder
from tests.helpers import write

DAY = date(2026, 4, 1)
FIGURES = "symbol,price,iv,central_strike,max_spread"
_HEAD = """format = 1
id = "own"
misses = { count = "date", voids = "quantum" }
[instruments.1]
clause = "table 1"
asset = "BR"
"""
_QUANTUM = """
[instruments.1.quanta.1]
clause = "table 2"
hours = "10:00-11:00"
minimum = 70
full = 90
allowed_misses = 10
"""
LADDER = "a = 0.03\nb = 0.2\ncalls = [{ offset = 0, size = 10 }, { offset = 1, size = 5 }]"


def programme(instrument=LADDER, quantum="", quoting=""):
    text = f'{_HEAD}{instrument}{_QUANTUM}{quantum}\n[quoting]\nclause = "2.1"\n{quoting}'
    return ProgrammeFile(text, "own.toml").resolve()


def setting(name, default, *choices):
    """The table of a setting, which goes at the end of ``quoting``."""
    return f'[settings.{name}]\nabout = "A test."\ndefault = "{default}"\nchoices = {list(choices)}\n'


def write_market(root, settlements=(), marks=(), *, expiry="2026-05-07", tick="0.01", strikes=range(68, 74)):
    """The futures F and G, and options on F such as C70 and P70."""
    options = [
        f"{kind[0].upper()}{strike},BR,{kind},{expiry},{tick},{strike},F,W"
        for strike in strikes
        for kind in ("call", "put")
    ]
    futures = ["F,BR,future,2026-06-01,0.01,,,", "G,BR,future,2026-07-01,0.01,,,"]
    write(
        root / "contracts.csv", "symbol,asset,kind,expiry,tick,strike,underlying,series", *futures, *options
    )
    write(root / "settlements.csv", f"date,{FIGURES}", *settlements)
    write(root / "marks.csv", f"time,{FIGURES}", *marks)
    return root


def flat(forward=70, iv=0.4, day="2026-03-31", strikes=range(68, 74)):
    """Settlements that give every strike one IV."""
    return [f"{day},F,{forward}", *(f"{day},{kind}{strike},,{iv}" for strike in strikes for kind in "CP")]


def windows(terms, market, day=DAY):
    return schedule(terms, market, [day], [1])


def due(root, terms=None, day=DAY, rank=1):
    market = Folder(root).market()
    return obligations(windows(terms or programme(), market, day)[rank - 1], market)


def limits(owed, field="limit"):
    return [None if row["problem"] else units_text(row[field]) for row in owed.rows]


def steps(owed, row=0):
    return {term.name: term for term in terms_of(owed, owed.rows[row])}


def codes(owed):
    return [finding.code for finding in owed.findings]


def moment(text):
    return clock.parse_when(text if "-" in text else f"{DAY} {text}")
