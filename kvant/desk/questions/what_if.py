"""The same log, settled as if the quotes had been tighter or larger."""

from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY
from kvant.common.words import _
from kvant.desk.documents.month import WhatIfResult, WhatIfRow
from kvant.desk.month.month import Month
from kvant.desk.month.scoring import score_month
from kvant.engine.replay.plan import QuoteChange
from kvant.engine.rewards.reward import MonthPay


def what_if(month: Month, change: QuoteChange) -> WhatIfResult:
    """Settles a month twice, as it was and with the quotes changed.

    The trades stay as they were, though tighter or larger quotes would have drawn others.
    """
    changed = [group.name for group in month.groups if month.is_asked(group.name)]
    if month.reward.makers_compete and len(changed) > 1 and not month.setup.choice.accounts:
        raise InputError(_("makers compete, so say whose quotes change: --account CODE"), subject="account")
    actual, supposed = score_month(month), score_month(month, dict.fromkeys(changed, change))
    before = [one for one in month.reward.outcomes(actual.agreed) if one.group in changed]
    after = [one for one in month.reward.outcomes(supposed.agreed) if one.group in changed]
    by_key = {(one.group, one.k, one.symbol): one for one in after}
    rows = [_row(one, by_key[one.group, one.k, one.symbol]) for one in before]
    old = sum((one.pay for one in before), NO_MONEY)
    new = sum((one.pay for one in after), NO_MONEY)
    return {
        **actual.basis(),
        "tighter": change.tighter,
        "larger": change.larger,
        "total": old,
        "total_if": new,
        "change": new - old,
        "rows": rows,
    }


def _row(actual: MonthPay, supposed: MonthPay) -> WhatIfRow:
    return {
        "group": actual.group,
        "instrument": actual.k,
        "symbol": actual.symbol,
        "misses": actual.misses,
        "misses_if": supposed.misses,
        "total": actual.pay,
        "total_if": supposed.pay,
        "change": supposed.pay - actual.pay,
    }
