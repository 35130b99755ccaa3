"""The Li-Lee model, with two treatments of a pandemic year (Robben, Antonio and Devriendt)."""

from aftershock.models.li_lee.choices import LiLee

__all__ = ["LiLee"]
