"""What each value of the usual settings means, in words for somebody who has not read the manual."""

from kvant.common.words import _, joined

MEANINGS = {
    ("floor", "underlying"): _("the floor of a limit is a percentage of the future's price"),
    ("floor", "absolute"): _("the floor of a limit is in price units"),
    ("expiry_day", "quote"): _("a series is still due on its expiry date"),
    ("expiry_day", "roll"): _("a series is no longer due on its expiry date"),
    ("unlisted", "unquoted"): _("a strike that is not listed counts as unquoted"),
    ("unlisted", "skip"): _("a strike that is not listed is not due"),
    ("voiding", "quantum"): _("too many misses void an instrument only in that quantum"),
    ("voiding", "instrument"): _("too many misses void an instrument in every quantum"),
    ("fixed_pay", "pooled"): _("fixed pay is shared among the instruments"),
    ("fixed_pay", "per_instrument"): _("each instrument earns its own fixed pay"),
    ("sampling", "latest"): _("the central strike and IV follow the running prices"),
    ("sampling", "daily"): _("the central strike and IV come from the settlement prices"),
    ("missing_iv", "refuse"): _("a strike with no price has no limit"),
    ("missing_iv", "interpolate"): _("a strike with no price takes its IV from its neighbours"),
    ("spread_price", "clearing"): _("a limit follows the price of the last clearing"),
    ("spread_price", "latest"): _("a limit follows the latest price of any kind"),
    ("spread_price", "marks"): _("a limit follows the running prices alone"),
    ("cap", "each"): _("the cap binds each instrument on its own"),
    ("cap", "joint"): _("the cap binds the instruments together"),
    ("sides", "as_logged"): _("buying and selling are as the log has them"),
    ("sides", "swapped"): _("the log's buying and selling are swapped"),
}


def meaning(name: str, value: str | None, about: str) -> str:
    """Returns a setting's value in words. For a figure or a reading of a desk's own, ``about`` leads it."""
    return MEANINGS.get((name, value or "")) or joined(" — ", [about, value or _("(unset)")])
