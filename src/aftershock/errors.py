"""The former name of `aftershock.core.errors`, under which the first release's manual imported it."""

from aftershock.core.errors import *  # noqa: F403
