"""The former name of `aftershock.extend.counts`, under which the first release's manual imported it."""

from aftershock.extend.counts import *  # noqa: F403
