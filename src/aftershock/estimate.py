"""The former name of `aftershock.core.estimate`, under which the first release's manual imported it."""

from aftershock.core.estimate import *  # noqa: F403
