"""A section for each model. A kind of fit with more to show registers `findings` and `details` in a file here."""

from aftershock.report.sections.models import jumps as jumps
from aftershock.report.sections.models import trends as trends
