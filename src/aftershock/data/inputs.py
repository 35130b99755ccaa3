"""Where data came from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputFile:
    """A file that was read.

    Attributes:
        path: As it was given.
        sha256: The hash of its bytes.
    """

    path: str
    sha256: str
