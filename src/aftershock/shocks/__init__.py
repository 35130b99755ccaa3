"""Processes for future shocks, and the views and what-ifs that change them. The imports register those classes."""

from aftershock.shocks import views as views
from aftershock.shocks import what_ifs as what_ifs
