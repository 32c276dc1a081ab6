"""The same log, settled as if the quotes had been tighter or larger."""

from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY
from kvant.common.words import _
from kvant.desk.documents.month import WhatIfResult, WhatIfRow
from kvant.desk.month.month import Month
from kvant.desk.month.scoring import score_month
from kvant.engine.replay.plan import QuoteChange


def what_if(month: Month, change: QuoteChange) -> WhatIfResult:
    """The trades stay as they were, though tighter or larger quotes would have drawn others."""
    changed = [group.name for group in month.groups if month.is_asked(group.name)]
    if month.reward.makers_compete and len(changed) > 1 and not month.setup.choice.accounts:
        raise InputError(_("makers compete, so say whose quotes change: --account CODE"), subject="account")
    actual, supposed = score_month(month), score_month(month, dict.fromkeys(changed, change))
    before = [one for one in month.reward.outcomes(actual.agreed) if one.group in changed]
    after = {one[:3]: one for one in month.reward.outcomes(supposed.agreed) if one.group in changed}
    rows: list[WhatIfRow] = [
        {
            "group": one.group,
            "instrument": one.k,
            "symbol": one.symbol,
            "misses": one.misses,
            "misses_if": after[one[:3]].misses,
            "total": one.pay,
            "total_if": after[one[:3]].pay,
            "change": after[one[:3]].pay - one.pay,
        }
        for one in before
    ]
    old, new = (sum((one.pay for one in outcomes), NO_MONEY) for outcomes in (before, after.values()))
    return {
        **actual.basis(),
        "tighter": change.tighter,
        "larger": change.larger,
        "total": old,
        "total_if": new,
        "change": new - old,
        "rows": rows,
    }
