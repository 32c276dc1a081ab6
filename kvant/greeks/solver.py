"""The IV loop. It is plain Python, run as it stands for a ladder and compiled for a month of marks."""

import math

from kvant.common.units import Floats

DECLINED = -1.0
_ROOT_2PI = math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


def solve(time_value: Floats, forward: Floats, strike: Floats, out: Floats) -> None:
    """Write each option's total volatility, IV * sqrt(t), or DECLINED where digits would be lost.

    With x = |ln(F/K)|, the time value over sqrt(FK) is
    b(s) = exp(-x/2) N(-x/s + s/2) - exp(x/2) N(-x/s - s/2).
    Householder's method of the third order solves ln b(s) = ln(target), from a guess that the
    normal model gives. Each step quadruples the correct digits, so one under 1e-4 is the last.
    """
    for n in range(len(out)):
        out[n] = DECLINED
        low, high = min(forward[n], strike[n]), max(forward[n], strike[n])
        if not 1e-100 * high < time_value[n] < 0.95 * low:
            continue
        x = math.log1p((high - low) / low)
        shrink = math.sqrt(low / high)
        target = time_value[n] / (high * shrink)
        if target > 0.04 * x:
            s = _ROOT_2PI * (target + 0.5 * x) * (1 - 0.13 * x * x / (target + 0.5 * x) ** 2)
        else:
            depth = -2 * math.log(target / x * _ROOT_2PI)
            s = x / math.sqrt(depth - 3 * math.log(depth) + 9 / math.sqrt(depth) - 3 / depth)
        for _ in range(8):
            if not 1e-4 < s < 8:
                break
            h = x / s
            b = 0.5 * (
                shrink * math.erfc((h - 0.5 * s) * _ROOT_HALF)
                - math.erfc((h + 0.5 * s) * _ROOT_HALF) / shrink
            )
            if not b > 1e-200:
                break
            slope = math.exp(-0.5 * h * h - 0.125 * s * s) / (_ROOT_2PI * b)
            bend = h * h / s - 0.25 * s
            second = bend - slope
            third = bend * bend - 3 * h * h / (s * s) - 0.25 - 3 * bend * slope + 2 * slope * slope
            newton = math.log(target / b) / slope
            step = newton * (1 + 0.5 * second * newton) / (1 + newton * (second + third * newton / 6))
            s += step
            if abs(newton) < 1e-4 * s:
                out[n] = s
                break
