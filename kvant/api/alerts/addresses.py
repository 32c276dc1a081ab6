"""Addresses, through Apprise. Their text holds secrets, and never leaves this module."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

from apprise import Apprise, NotifyFormat, NotifyType

from kvant.api.statements.sections import printable
from kvant.common.errors import InputError
from kvant.common.language import Language, translated
from kvant.common.words import _, joined
from kvant.desk.documents.alerts import AddressRow, TrialDocument
from kvant.feeds.config import Config

#: An address that has the message, and is given up on before it says so, would get it again.
_REPLY_SECONDS = 30
#: A comma or a space may also stand within an address, as in a list of recipients.
_BEFORE_ADDRESS = re.compile(r"[\s,;]+(?=\w+://)")

# These write addresses, and what servers reply to them, into the log.
for _name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
    logging.getLogger(_name).setLevel(logging.CRITICAL + 1)
    logging.getLogger(_name).disabled = True


class Address:
    """One address. It is named by its ``number`` in the list, and remembered by its ``key``."""

    def __init__(self, number: int, url: str) -> None:
        self.number = number
        self.key = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:8]
        self._apprise = Apprise()
        self.service: str | None = None
        try:
            plugin = Apprise.instantiate(url)
        except Exception:  # Its words may quote the address.
            return
        if plugin is not None:
            if "rto=" not in url:
                plugin.socket_read_timeout = _REPLY_SECONDS
            self._apprise.add(plugin)
            self.service = str(plugin.service_name)

    def send(self, title: str, body: str, *, is_bad: bool = False) -> str | None:
        """Sends plain text. Returns why that failed, or None."""
        if self.service is None:
            return _("Apprise does not know such an address; a webhook's begins with json:// or jsons://")
        kind = NotifyType.WARNING if is_bad else NotifyType.INFO
        try:
            is_taken = bool(self._apprise.notify(body, title, kind, body_format=NotifyFormat.TEXT))
        except Exception:
            is_taken = False
        return None if is_taken else _("it could not be reached, or it refused the message")


def addresses_of(config: Config) -> list[Address]:
    """Returns the addresses in ``KVANT_ALERTS``, or else those in ``kvant.toml``."""
    given = os.environ.get("KVANT_ALERTS", "").strip()
    return _addresses((given,) if given else config.alerts.to)


@lru_cache(maxsize=1)
def _addresses(texts: Sequence[str]) -> list[Address]:
    urls = (url for text in texts for url in _BEFORE_ADDRESS.split(text.strip()))
    return [Address(number, url) for number, url in enumerate(dict.fromkeys(urls), 1)]


def title_of(config: Config, language: Language, *more: str) -> str:
    return printable(translated(joined(": ", filter(None, ["Kvant", config.firm, *more])), language))


def try_addresses(config: Config, language: Language) -> TrialDocument:
    """Sends one message to each address, and returns which took it."""
    addresses = addresses_of(config)
    if not addresses:
        raise InputError(_("there is no address: set to under [alerts] in kvant.toml, or KVANT_ALERTS"))
    body = translated(_("This is a test. Kvant's alerts will come here."), language)

    def tried(address: Address) -> AddressRow:
        problem = address.send(title_of(config, language), body)
        return {
            "address": address.number,
            "service": address.service,
            "delivered": not problem,
            "problem": problem,
        }

    with ThreadPoolExecutor(len(addresses)) as pool:
        return {"addresses": list(pool.map(tried, addresses)), "warnings": []}
