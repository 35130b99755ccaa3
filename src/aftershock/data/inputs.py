"""The provenance of data: the path and hash of each file that was read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputFile:
    """A file that was read.

    Attributes:
        path: The path as the user gave it.
        sha256: The SHA-256 hash of the file's bytes.
    """

    path: str
    sha256: str
