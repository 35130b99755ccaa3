"""Reading one of a study's inputs, so that errors advise its own keys or flags, and the report can say how it was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from aftershock.core.advice import INPUTS, Input, advising
from aftershock.io.readers.accounts import Account, taking_down

TITLES = {
    "data": "The population's data",
    "experience": "The members' records",
    "portfolio": "The policies",
    "curve": "The curve",
    "table": "The base table",
    "scale": "The improvement scale",
    "before_payment": "The table before payment",
    "survivor": "The survivors' table",
    "younger": "The table for younger ages",
}


@dataclass
class Accounts:
    """The account of each input that a study has read, by the input's name."""

    by_input: dict[str, Account] = field(default_factory=dict)

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        """Read the input `name` inside this block. Further tables have names such as `tables.ill` and `published.ons`."""
        account = self.by_input.setdefault(name, Account(TITLES.get(name, f"The table {name.partition('.')[2]}")))
        with (
            advising(of=INPUTS.get(name, Input(name if name.startswith("published.") else f"basis.{name}"))),
            taking_down(account),
        ):
            yield
