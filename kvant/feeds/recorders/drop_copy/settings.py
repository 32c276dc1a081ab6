"""``[drop_copy]`` in ``kvant.toml``. No address has a default."""

import re
from decimal import Decimal

from attrs import frozen

from kvant.common.words import _
from kvant.engine.programme.terms import Amount, Positive, require

_USUAL_HEARTBEAT = Positive(30)
#: The gate refuses a Logon that comes sooner than this after the end of a session.
_USUAL_PAUSE = Amount(Decimal(30))


def _require_word(text: str, key: str) -> None:
    cause = _("must be 1 to 64 Latin letters, digits or signs, with no spaces")
    require(re.fullmatch(r"[!-~]{1,64}", text), key, cause)


@frozen(kw_only=True)
class Gate:
    """The address of one data centre, and its TargetCompID."""

    host: str
    port: Positive
    target: str

    def __attrs_post_init__(self) -> None:
        _require_word(self.host, "host")
        _require_word(self.target, "target")
        require(self.port < 2**16, "port", _("must be a port, from 1 to 65535"))


@frozen(kw_only=True)
class DropCopy:
    """The desk's SenderCompID, the gates to try in turn, and two durations in seconds."""

    sender: str
    gates: tuple[Gate, ...]
    heartbeat: Positive = _USUAL_HEARTBEAT
    pause: Amount = _USUAL_PAUSE

    def __attrs_post_init__(self) -> None:
        _require_word(self.sender, "sender")
        require(self.gates, "gates", _("needs at least one gate"))
