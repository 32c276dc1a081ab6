import json
import pickle
from datetime import date
from decimal import Decimal

import pytest

from kvant import InputError
from kvant.common.findings import Finding, summed
from kvant.common.language import translated
from kvant.common.words import _, joined, ngettext, restored, stored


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
    text = restored(json.loads(json.dumps(stored(error))))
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
