"""A scheme's mortality as a multiple of a table's."""

from typing import Annotated, Any, Literal

from pydantic import Field

from aftershock.core.choices import Age
from aftershock.core.errors import OptionError, listing
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.tables import for_sex
from aftershock.risk.portfolio import Multiple
from aftershock.scenarios.adjustments import by_age

ByAge = Multiple | Annotated[dict[Age, Multiple], Field(min_length=1)]
BasisMultiple = ByAge | dict[Literal["female", "male", "total"], ByAge]
"""A multiple is one number or a mapping by age, interpolated linearly. It applies to all, or is given by sex."""


def multiple_by_age(multiple: BasisMultiple, sex: str) -> Floats:
    """Return the multiple for one sex at each age from 0 to 120."""
    if not isinstance(multiple, dict) or not all(isinstance(key, str) for key in multiple):
        return by_age(multiple)  # type: ignore[arg-type]
    if (own := for_sex(multiple, sex)) is None:  # type: ignore[arg-type]
        raise OptionError(f"multiple is for {listing(multiple)}, and the table is for {sex} too.")
    return by_age(own)


def scaled_multiple(multiple: Any, factor: float) -> Any:
    """Return a `BasisMultiple` of the same structure, with every number multiplied by `factor`."""
    return (
        {key: scaled_multiple(own, factor) for key, own in multiple.items()}
        if isinstance(multiple, dict)
        else multiple * factor
    )


def describe_multiple(multiple: BasisMultiple) -> str:
    """Describe the multiple in words.

    >>> describe_multiple({"female": 0.9, "male": {60: 0.8, 90: 1}})
    '90% (female) and 80% to 100% by age (male)'
    """
    if not isinstance(multiple, dict):
        return f"{100 * multiple:.4g}%"
    if all(isinstance(key, str) for key in multiple):
        return " and ".join(f"{describe_multiple(own)} ({sex})" for sex, own in multiple.items())
    curve = multiple_by_age(multiple, "total")
    return f"{100 * curve[0]:.4g}% to {100 * curve[-1]:.4g}% by age"
