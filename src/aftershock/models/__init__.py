"""The models. One line here registers a model with study files, the command line and `load`."""

import aftershock.models.age_period.family
import aftershock.models.li_lee.choices
import aftershock.models.lingering_jumps.choices
import aftershock.models.pandemic_layer.choices
import aftershock.models.shocks_and_trends.choices
import aftershock.models.simple_jumps.choices
import aftershock.models.vanishing_jumps.choices
