"""Exponentials and logarithms of whole arrays, within two units of the last place.

Without AVX-512, NumPy and Numba take them one number at a time. These loops have no calls and no branches, so any processor
takes several at once, and all processors give the same bits.
"""

import math

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner

LN2_HIGH, LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
"""The log of 2 in two parts, of which the first is exact when multiplied by any exponent (Cody and Waite 1980)."""
LOWEST_POWER, HIGHEST_POWER = -746.0, 710.0
"""The exponential is zero below the first and infinite above the second."""
FRACTION_BITS, BIAS = 52, 1023
WHOLE = 2.0**FRACTION_BITS
"""From here on floats are whole numbers, so adding it rounds a small number, which then stands in the sum's last bits."""
EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
ATANH_SERIES = tuple(2 / n for n in range(3, 23, 2))
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
WHOLE_BITS = int(np.float64(WHOLE).view(np.int64))


@inner
def exponentiate(values: Floats) -> None:
    """In place, for an array of one dimension."""
    c = EXP_SERIES
    for i in range(values.size):
        x = values[i]
        x = LOWEST_POWER if x < LOWEST_POWER else x  # Unlike `max`, this keeps a NaN.
        x = HIGHEST_POWER if x > HIGHEST_POWER else x
        # exp(x) = 2^k exp(r), where r is at most half the log of 2.
        rounded = x * (1 / math.log(2)) + (WHOLE + 2 * BIAS)
        k = rounded - (WHOLE + 2 * BIAS)
        r = (x - k * LN2_HIGH) - k * LN2_LOW
        # The series in pairs, which the processor works on side by side.
        r2 = r * r
        r4 = r2 * r2
        low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
        middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
        high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2
        series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)))
        # 2^k in two factors, since it may not be a float itself.
        both = np.uint64(np.float64(rounded).view(np.int64) - WHOLE_BITS)
        half = both >> np.uint64(1)
        first = np.uint64(half << np.uint64(FRACTION_BITS)).view(np.float64)
        second = np.uint64((both - half) << np.uint64(FRACTION_BITS)).view(np.float64)
        values[i] = series * first * second


@inner
def take_logs(values: Floats) -> None:
    """In place, for an array of one dimension whose numbers are from zero to 1e290, or NaN."""
    c = ATANH_SERIES
    for i in range(values.size):
        x = values[i]
        # x = 2^k m, where m is between the roots of a half and of 2. It is scaled up first, since the tiniest have no exponent.
        bits = np.float64(x * WHOLE).view(np.int64)
        biased = np.int64(np.uint64(bits - ROOT_HALF_BITS + (BIAS << FRACTION_BITS)) >> np.uint64(FRACTION_BITS))
        k = np.int64(biased + WHOLE_BITS).view(np.float64) - (WHOLE + BIAS + FRACTION_BITS)
        f = np.int64(bits - ((biased - BIAS) << FRACTION_BITS)).view(np.float64) - 1
        # log(m) = 2 atanh(s)
        s = f / (2 + f)
        z = s * s
        z2 = z * z
        z4 = z2 * z2
        low, middle = (c[0] + c[1] * z) + (c[2] + c[3] * z) * z2, (c[4] + c[5] * z) + (c[6] + c[7] * z) * z2
        series = z * (low + z4 * (middle + z4 * (c[8] + c[9] * z)))
        log = k * LN2_HIGH + (f - (s * (f - series) - k * LN2_LOW))
        values[i] = log if x > 0 else -math.inf if x == 0 else math.nan
