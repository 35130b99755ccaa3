"""The models. Importing a model's folder here registers it with study files, the command line and `load`."""

from aftershock.models import lee_carter as lee_carter
from aftershock.models import li_lee as li_lee
from aftershock.models import lingering_jumps as lingering_jumps
from aftershock.models import pandemic_layer as pandemic_layer
from aftershock.models import shocks_and_trends as shocks_and_trends
from aftershock.models import simple_jumps as simple_jumps
from aftershock.models import standard as standard
from aftershock.models import vanishing_jumps as vanishing_jumps
