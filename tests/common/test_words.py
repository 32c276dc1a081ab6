import pickle
import subprocess
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from kvant import InputError
from kvant.common.findings import Finding, summed
from kvant.common.language import translated
from kvant.common.packing import pack, unpack
from kvant.common.words import _, joined, known, ngettext


def lots(n):
    return ngettext("{n:,} lot", "{n:,} lots", n)


@pytest.mark.parametrize(
    ("n", "english", "russian"),
    [
        (1, "1 lot", "1 лот"),
        (3, "3 lots", "3 лота"),
        (11, "11 lots", "11 лотов"),
        (1021, "1,021 lots", "1\xa0021 лот"),
    ],
)
def test_plurals_and_thousands_follow_the_language(n, english, russian):
    assert (translated(lots(n), "en"), translated(lots(n), "ru")) == (english, russian)


def test_a_document_keeps_its_keys_and_its_plain_strings():
    text = joined("; ", [date(2026, 4, 1), Decimal("0.5"), "{user} 0.5", lots(2)])
    assert translated({"lot": "0.5", "rows": [text]}, "ru") == {
        "lot": "0.5",
        "rows": ["01.04.2026; 0,5; {user} 0.5; 2 лота"],
    }


def test_a_text_survives_an_error_the_cache_and_a_worker():
    error = pickle.loads(pickle.dumps(InputError(joined("", [ValueError(lots(5))]), "a.csv", 7, "too_large")))
    text = unpack(pack(str(error)))
    assert (error.code, text, translated(text, "ru")) == (
        "too_large",
        "a.csv, line 7: 5 lots",
        "a.csv, строка 7: 5 лотов",
    )


def test_equal_findings_count_once():
    one, other = (Finding("unknown_symbol", _("{name}", name=name), 2, file="a.csv", line=3) for name in "XY")
    (note,) = summed([one, other, one])
    assert (note["count"], note["level"], note["files"]) == (4, "doubt", ["a.csv"])
    assert "4 in all, such as X (a.csv, line 3)" in note["message"]


def test_dates_and_numbers_from_the_cache_are_still_written_in_russian():
    text = _("{a} {b} {c:,} {d}", a=date(2026, 4, 1), b=Decimal("0.50"), c=np.int64(1200), d="2026-04-01")
    kept = unpack(pack(text))
    assert kept == "2026-04-01 0.50 1,200 2026-04-01"
    assert translated(kept, "ru") == translated(text, "ru") == "01.04.2026 0,50 1\xa0200 2026-04-01"


def test_a_message_with_no_translation_stays_english():
    texts = [known("Wheat {soft}"), *(ngettext("{n} ear", "{n} ears", n) for n in (1, 21))]
    assert translated(texts, "ru") == ["Wheat {soft}", "1 ear", "21 ears"]


def test_english_loads_no_catalogue():
    code = "import sys; from kvant.common import language, words; language.translated(words._('a'), 'en')"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'babel' not in sys.modules"], check=True)
