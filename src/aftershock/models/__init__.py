"""The models. One line here registers a model with study files, the command line and `load`."""

import aftershock.models.age_period.family
import aftershock.models.functional.model
import aftershock.models.li_lee.model
import aftershock.models.lingering_jumps.model
import aftershock.models.pandemic_layer.model
import aftershock.models.shocks_and_trends.model
import aftershock.models.simple_jumps.model
import aftershock.models.vanishing_jumps.model
