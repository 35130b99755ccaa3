"""Lee-Carter with a layer for pandemic years, from realised deaths or from outside forecasts (Zhou and Li)."""

from aftershock.models.pandemic_layer.choices import Outbreak, PandemicLayer
from aftershock.models.pandemic_layer.fatality import FatalityRatios

__all__ = ["FatalityRatios", "Outbreak", "PandemicLayer"]
