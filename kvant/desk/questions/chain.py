"""Every listed option of an asset, with IV, the greeks and the central strike at the start of a date."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK, SCALE, Floats, to_price
from kvant.common.words import _, joined
from kvant.desk.documents.quoting import ChainDocument, ChainRow
from kvant.desk.questions.spreads import known_price, origins
from kvant.engine.market.published import Market
from kvant.engine.market.smile import ImpliedVols, Smile, days_left
from kvant.engine.obligations.doubts import stale_prices
from kvant.engine.obligations.rows import no_forward_text, no_iv_text
from kvant.feeds.folder import Folder
from kvant.greeks import black
from kvant.strikes.contracts import Expiry


def chain(folder: Folder, asset: str, day: date, findings: Iterable[Finding] = ()) -> ChainDocument:
    market = folder.market()
    options = [c for c in market.listing.of_asset(asset) if c.kind != "future"]
    if not options:
        assets = {c.asset for c in market.listing.contracts.values() if c.kind != "future"}
        about = {"asset": shown(asset), "assets": listed(sorted(assets))}
        cause = _("no option on {asset} is listed; the assets with options are {assets}", **about)
        raise InputError(cause, code="not_found")
    notes = [*findings, *folder.findings(), *market.calendar.assumed(day, day)]
    alive = [
        series for series in market.listing.expiries(options[0].asset, options=True) if series.date >= day
    ]
    if not alive:
        why = _("every listed option on {asset} expired before {date}", asset=asset, date=day)
        notes.append(Finding("nothing_due", why))
    rows = [row for series in alive for row in _rows(market, series, day, notes)]
    return {"asset": asset, "date": day, "rows": rows, "warnings": summed(notes)}


def _rows(market: Market, series: Expiry, day: date, notes: list[Finding]) -> list[ChainRow]:
    moment = clock.midnight(day)
    known = market.history.during(series, moment, moment + 1)
    smile = Smile(ImpliedVols(known, series), np.array([moment]))
    greeks = smile.greeks(np.arange(len(series.strikes))[None, :])
    used = np.append(greeks.record[0], smile.forward_record)
    user = _("the chain on {date}", date=day)
    notes += stale_prices(used[used >= 0], known, market.calendar, day, user, clock.day_span(day))
    records = known.at(np.arange(len(series.contracts)), moment)
    prices = known.price[records].tolist()
    of_price = origins(known, np.where(known.price[records] == BLANK, -1, records))
    of_iv = origins(known, np.where(smile.has_forward[0], greeks.record[0], -1))
    [of_future] = origins(known, smile.forward_record)
    delta, gamma, theta = _other_greeks(series, moment, smile.forward[0], greeks.iv[0])
    rows: list[ChainRow] = []
    for is_put, position in np.argwhere(series.grid >= 0).tolist():
        n = int(series.grid[is_put, position])
        contract, problem = series.contracts[n], None
        if not smile.has_forward[0]:
            problem = no_forward_text(series)
        elif greeks.missing[0, position]:
            problem = no_iv_text(contract.symbol)
        if problem:
            notes.append(Finding("missing_price", joined(": ", [contract.symbol, problem])))
        rows.append(
            {
                "symbol": contract.symbol,
                "kind": contract.kind,
                "strike": to_price(series.strikes[position]),
                "expiry": series.date,
                "series": series.series,
                "underlying": series.underlying,
                "price": known_price(prices[n]),
                "central_strike": known_price(smile.central_strike[0]),
                "iv": None if problem else float(greeks.iv[0, position]) or None,
                "vega": None if problem else float(greeks.vega[0, position]),
                "problem": problem,
                "price_time": of_price[n][0],
                "price_source": of_price[n][1],
                "iv_time": of_iv[position][0],
                "iv_source": of_iv[position][1],
                "underlying_time": of_future[0],
                "underlying_source": of_future[1],
                "delta": None if problem else float(delta[is_put, position]),
                "gamma": None if problem else float(gamma[position]),
                "theta": None if problem else float(theta[position]),
            }
        )
    return rows


def _other_greeks(series: Expiry, moment: int, forward: int, iv: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns each strike's delta, with a line for calls and one for puts, and its gamma and theta."""
    terms = {
        "forward": np.array(forward / SCALE),
        "strike": series.strikes / SCALE,
        "years": days_left(series, np.array([moment])) / black.DAYS_A_YEAR,
        "iv": iv,
    }
    return black.delta(is_call=[[True], [False]], **terms), black.gamma(**terms), black.theta(**terms)
