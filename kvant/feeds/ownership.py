"""Whose an order or a trade is, where one log serves several agreements."""

import re
from collections.abc import Iterable

from attrs import frozen

from kvant.engine.programme.file import Programme
from kvant.strikes import codes
from kvant.strikes.boards import board_of, is_elsewhere, without_board
from kvant.strikes.contracts import Listing

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
#: An asset in upper case, and whether it is its options that are meant.
Product = tuple[str, bool]


@frozen
class Coverage:
    """The products and accounts of one agreement. With no accounts named, it has all."""

    #: None in repo.
    products: frozenset[Product] | None
    board: str | None
    accounts: frozenset[str]

    @classmethod
    def of(cls, programme: Programme, accounts: Iterable[str]) -> "Coverage":
        named = frozenset(map(str.upper, accounts))
        if rating := programme.editions[-1].rating:
            return cls(None, rating.board, named)
        terms = [one for _k, one in programme.terms_of(programme.instruments())]
        products = {((one.asset or "").upper(), one.is_option) for one in terms}
        products |= {(asset.upper(), one.is_option) for asset in programme.left_out.values() for one in terms}
        return cls(frozenset(products), None, named)


@frozen
class Ownership:
    """One agreement among a folder's others. ``repo_symbols`` are those that have the market's volumes."""

    own: Coverage
    others: tuple[Coverage, ...]
    repo_symbols: frozenset[str]

    def is_anothers(self, symbol: str, account: str, listing: Listing) -> bool:
        """Whether a row is another agreement's. One that is nobody's is not, and so stays a doubt."""
        account = account.upper()
        is_left_out = bool(self.own.accounts) and account not in self.own.accounts
        with_symbol = [other for other in self.others if self._has(other, symbol, listing)]
        if self._has(self.own, symbol, listing):
            return is_left_out and any(account in other.accounts for other in with_symbol)
        return bool(with_symbol) or (is_left_out and any(account in other.accounts for other in self.others))

    def _has(self, coverage: Coverage, symbol: str, listing: Listing) -> bool:
        product = _product(without_board(symbol), listing)
        if coverage.products is not None:
            return product in coverage.products
        name = without_board(symbol).upper()
        is_repo = bool(board_of(symbol) or name in self.repo_symbols or _ISIN.fullmatch(name))
        return is_repo and product is None and not is_elsewhere(symbol, coverage.board)


def _product(symbol: str, listing: Listing) -> Product | None:
    """Returns a derivative's product by the listing, or else by its code."""
    if contract := listing.find(symbol):
        return contract.asset.upper(), contract.kind != "future"
    if long := codes.long_option(symbol):
        return long.asset.upper(), True
    short = codes.short_option(symbol)
    asset = codes.asset_of_prefix(short.prefix) if short else codes.asset_of_future(symbol)
    return (asset.upper(), short is not None) if asset else None
