"""What in the data deserves a look."""

import numpy as np

from aftershock.data.dataset import MortalityData, name_cells


def check(data: MortalityData) -> list[str]:
    """Sentences on cells that may be wrong or that limit what can be fitted. Nothing is changed."""
    deaths = data.deaths
    counts, exposure = deaths.values, data.exposure.broadcast_like(deaths).transpose(*deaths.dims).values
    kinds = {
        "Missing cells, which get no weight": np.isnan(counts) | np.isnan(exposure),
        "Cells with no exposure, which get no weight": exposure == 0,
        "Cells with no death": (counts == 0) & (exposure > 0),
        "Cells with more deaths than person-years": counts > exposure,
    }
    found = [f"{kind}: {mask.sum():,} ({name_cells(deaths, mask)})." for kind, mask in kinds.items() if mask.any()]
    return [*found, *data.notes]
