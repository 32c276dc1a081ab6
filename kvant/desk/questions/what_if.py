"""The same log, settled as if the quotes had been tighter or larger."""

from collections.abc import Mapping
from decimal import Decimal

from kvant.common.errors import InputError
from kvant.common.findings import Notes
from kvant.common.units import NO_MONEY
from kvant.desk.documents import WhatIfResult, WhatIfRow
from kvant.desk.month import Month
from kvant.desk.questions.rank import rate_month
from kvant.desk.questions.settle import score_month
from kvant.engine.replay.plan import WhatIf

#: By group, instrument and repo symbol: the pay, and the misses.
Outcome = dict[tuple[str, int, str | None], tuple[Decimal, int]]


def what_if(month: Month, change: WhatIf) -> WhatIfResult:
    """The trades stay as they were, though tighter or larger quotes would have drawn others."""
    changed = [group.name for group in month.asked_groups]
    if month.is_rated and len(changed) > 1 and not month.desk.choice.accounts:
        raise InputError("makers compete, so say whose quotes change: --account CODE")
    before = _outcome(month, {})
    notes, month.notes = month.notes, Notes()  # The second pass would count each doubt again.
    after = _outcome(month, dict.fromkeys(changed, change))
    month.notes = notes
    rows: list[WhatIfRow] = [
        {
            "group": key[0],
            "instrument": key[1],
            "symbol": key[2],
            "misses": misses,
            "misses_if": after[key][1],
            "total": str(pay),
            "total_if": str(after[key][0]),
            "change": str(after[key][0] - pay),
        }
        for key, (pay, misses) in before.items()
    ]
    old, new = (sum((pay for pay, _ in outcome.values()), NO_MONEY) for outcome in (before, after))
    return {
        **month.basis(checksums=False),
        "tighter": change.tighter,
        "larger": change.larger,
        "total": str(old),
        "total_if": str(new),
        "change": str(new - old),
        "rows": rows,
    }


def _outcome(month: Month, changes: Mapping[str, WhatIf]) -> Outcome:
    found: Outcome = {}
    if month.is_rated:
        for symbol, (makers, _) in rate_month(month, changes).items():
            for maker in (maker for maker in makers if month.is_asked(maker.account)):
                pay = maker.rebate + (maker.prize or NO_MONEY)
                found[maker.account, maker.days[0].score.window.k, symbol] = (
                    pay,
                    sum(not day.met for day in maker.days),
                )
        return found
    for scored in score_month(month, changes):
        ledger = scored.ledger
        for k, one in ledger.pay().items():
            misses = sum(len(count.dates) for key, count in ledger.misses().items() if key[0] == k)
            found[scored.group.name, k, None] = one.total, misses
    return found
