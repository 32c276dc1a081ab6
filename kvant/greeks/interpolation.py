"""The smile between strikes."""

import numpy as np

from kvant.common.units import Floats


def interpolated_iv(*, strikes: Floats, iv: Floats, wanted: Floats) -> Floats:
    """Returns the IV at the wanted strikes, from that of one or more ascending strikes.

    It is never outside the two neighbours' IVs, and is flat beyond the last.
    """
    if len(strikes) == 1:
        return np.full(len(wanted), iv[0])
    from scipy.interpolate import PchipInterpolator

    between: Floats = PchipInterpolator(strikes, iv)(wanted)
    return np.where(wanted <= strikes[0], iv[0], np.where(wanted >= strikes[-1], iv[-1], between))
