"""Which populations may guide the choices of `ShocksAndTrends`, and which only score it.

The halves were fixed before any prior was learnt. The four long series inform the prior on pandemics, and the USA and
Norway showed the faults to mend, so those six had to be in the learning half. The eight outside western Europe and
America were put in like pairs, and each half has one of each pair.
"""

from functools import cache

from harness import real_data

import aftershock as af

LEARNING = ("USA", "FRATNP", "NLD", "NOR", "SWE", "GBR_NP", "BLR", "EST", "SVK", "TWN")
HELD_OUT = ("DNK", "AUT", "BEL", "FIN", "CHE", "IRL", "UKR", "LVA", "DEUTE", "GRC")
HALVES = {"learning": LEARNING, "held out": HELD_OUT}


@cache
def population(code: str) -> af.MortalityData:
    """One population of the Human Mortality Database, from whichever folder has it."""
    folder = real_data(f"hmd/{code}")
    return af.read(folder if folder.exists() else real_data(f"hmd-more/{code}"))


def every_code() -> list[str]:
    """All the populations in the two folders."""
    return sorted(each.name for name in ("hmd", "hmd-more") for each in real_data(name).iterdir() if each.is_dir())
