"""`Choices`: frozen, validated dataclasses of options, which convert to and from dictionaries and TOML tables.

Models, products and study sections all derive from `Choices`, so every option is checked the same way (by pydantic),
can be saved with a fit, and can be set in a study file.
"""

import typing
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import CoreSchema, core_schema

from aftershock.core.docstrings import with_inherited_options
from aftershock.core.errors import AftershockError, OptionError, suggest
from aftershock.core.internal import internal
from aftershock.core.registry import Kinds, discover, kebab_case, register

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Whole = Annotated[int, Field(ge=0)]
Age = Annotated[int, Field(ge=0, le=120)]


@dataclass(frozen=True, repr=False)
class Choices:
    """Base of frozen dataclasses whose fields are checked against their annotations.

    A class declared with `family=True`, such as `Model`, is the base of a family. In a table of options, the key `kind`
    picks one of the family's subclasses, by the `name` that the subclass was declared with or else by its class name in
    kebab case. An option may be `None` only if `None` is its default, because TOML cannot write `None`.
    """

    registered_kinds: ClassVar[Kinds | None] = None
    _entry_points: ClassVar[str]
    """The entry-point group in which other packages register subclasses of the family."""

    def __init_subclass__(cls, *, family: bool = False, abstract: bool = False, name: str | None = None) -> None:
        super().__init_subclass__()
        # `dataclass` would replace an inherited repr with one that prints every default.
        cls.__repr__ = cls.__dict__.get("__repr__", Choices.__repr__)  # type: ignore[method-assign]
        cls.__doc__ = with_inherited_options(cls)
        if family:
            cls.registered_kinds, cls._entry_points = {}, f"aftershock.{cls.kind_name()}s"
        elif cls.registered_kinds is not None and not abstract:
            register(cls.registered_kinds, cls, name)

    def __post_init__(self) -> None:
        for name, adapter in _adapters(type(self)).items():  # type: ignore[arg-type]
            try:
                object.__setattr__(self, name, adapter.validate_python(self._with_nested_defaults(name)))
            except ValidationError as error:
                raise OptionError(_validation_message(name, error)) from None
        self._check()

    def _with_nested_defaults(self, name: str) -> object:
        """Return an option's value. A table that sets only some nested options is filled in from this class's default.

        The default may differ from model to model, so `sampling={"chains": 8}` keeps the model's own number of draws.
        """
        value, factory = getattr(self, name), self.__dataclass_fields__[name].default_factory
        default = factory() if isinstance(value, Mapping) and factory is not MISSING else None
        if not isinstance(default, Choices):
            return value
        table = default.to_dict()
        return table | dict(value) if value.get("kind", table.get("kind")) == table.get("kind") else value

    def _check(self) -> None:
        """Raise `OptionError` for options that are valid alone but not together."""

    def __repr__(self) -> str:
        changed = []
        for field in fields(self):
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if (value := getattr(self, field.name)) != default:
                changed.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(changed)})"

    @classmethod
    @internal
    def kind_name(cls) -> str:
        """Return the name by which study files, the command line and saved fits refer to this class."""
        return str(cls.__dict__.get("_name") or kebab_case(cls.__name__))

    def to_dict(self) -> dict[str, Any]:
        """Return every option as plain values that JSON and TOML can hold."""
        table = {} if self.registered_kinds is None else {"kind": self.kind_name()}
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return table | {name: _to_plain_values(value) for name, value in values.items() if value is not None}

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """Build an object from a dictionary of options, as `to_dict` returns it. Unknown keys are refused."""
        options = dict(table)
        chosen: type[Self] = cls
        if cls.registered_kinds is not None:
            if isinstance(asked := options.get("kind"), str) and asked not in cls.registered_kinds:
                discover(cls.registered_kinds, cls._entry_points, asked)
            kinds = {name: kind for name, kind in cls.registered_kinds.items() if issubclass(kind, cls)}
            name = options.pop("kind", cls.kind_name() if cls.kind_name() in kinds else None)
            if name is None:
                raise OptionError(f"The key 'kind' is missing. {suggest('', kinds)}")
            if not isinstance(name, str) or name not in kinds:
                raise OptionError(f"Unknown {cls.kind_name()} {name!r}. {suggest(name, kinds)}")
            chosen = kinds[name]
        return chosen.from_options(options)

    @classmethod
    @internal
    def from_options(cls, options: dict[str, Any]) -> Self:
        known = {field.name: field for field in fields(cls)}
        for key in options:
            if key not in known:
                raise OptionError(f"Unknown key {key!r}. {suggest(key, known)}")
        for key, field in known.items():
            if key not in options and field.default is MISSING and field.default_factory is MISSING:
                raise OptionError(f"The key {key!r} is missing.")
        return cls(**options)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.coerce)

    @classmethod
    @internal
    def coerce(cls, value: object) -> Self:
        """Convert an instance, the name of a kind, or a table of options to an instance."""
        if isinstance(value, cls):
            return value
        if isinstance(value, str) and cls.registered_kinds is not None:
            return cls.from_dict({"kind": value})
        if isinstance(value, Mapping):
            return cls.from_dict(value)
        raise OptionError(f"Found {value!r}; expected a {cls.__name__} or a table of its options.")


def checked(name: str, value: object, annotation: Any) -> Any:
    """Return a function's argument, checked and converted as a field with this annotation would be."""
    try:
        return _adapter(annotation).validate_python(value)
    except ValidationError as error:
        raise OptionError(_validation_message(name, error)) from None


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))


@cache
def _adapters(cls: type[Choices]) -> dict[str, TypeAdapter[Any]]:
    hints = typing.get_type_hints(cls, include_extras=True)
    config = ConfigDict(allow_inf_nan=False)
    # pydantic refuses a config for an annotation that is itself a dataclass.
    return {
        field.name: TypeAdapter(hint, config=None if isinstance(hint, type) and issubclass(hint, Choices) else config)
        for field in fields(cls)
        for hint in [hints[field.name]]
    }


def _validation_message(name: str, error: ValidationError) -> str:
    """Word pydantic's error about the option `name` as a sentence for the user."""
    problems = error.errors()
    # A nested `Choices` object has worded its own error already.
    nested = [p for p in problems if isinstance(p.get("ctx", {}).get("error"), AftershockError)]
    problem = max(nested or problems, key=lambda each: len(each["loc"]))
    place = name + "".join(f"[{part}]" for part in problem["loc"] if isinstance(part, int))
    if nested:
        return f"In {place}: {problem['ctx']['error']}"
    message = problem["msg"].replace("Input should", "it should")
    found, context = problem["input"], problem.get("ctx", {})
    upper_bound = context.get("le", context.get("lt", 0))
    may_be_percent = (
        isinstance(found, int | float) and isinstance(upper_bound, float) and 0 < found <= 100 * upper_bound
    )
    hint = f" If you mean {found:g}%, write {found / 100:g}." if may_be_percent else ""
    return f"{place} is {_short_repr(found)}, but {message[0].lower()}{message[1:]}.{hint}"


def _short_repr(value: object) -> str:
    text = "a huge number" if isinstance(value, int) and abs(value) > 10**30 else repr(value)
    return text if len(text) < 200 else f"{text[:200]}..."


def _to_plain_values(value: object) -> Any:
    if isinstance(value, Choices):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _to_plain_values(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_to_plain_values(item) for item in value]
    return value
