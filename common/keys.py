"""How a scenario key is declared. Everything else about a key follows from its declaration.

Most keys are declared in `common.scenario.sections`. A codec or a transform declares its own keys
in its own file, in a nested class `Keys`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Value = TypeVar("Value")
Role: TypeAlias = Literal["air", "method", "links", "coding", "host"]
"""What a key changes: the true channel and so the bound, how the nodes work, what the links do to
messages, the channel code, or only how the emulator itself runs."""
ModelPart: TypeAlias = Literal[
    "places", "buildings", "array", "ports", "scattering", "carrier", "level", "taps", "file"
]
"""The groups of keys that only some channel models read."""
IdleTests: TypeAlias = Mapping[str, Callable[[Any], object]]
"""Tests of a whole scenario. Each is named by the words that complete "The key has no effect"."""


@dataclass(frozen=True, eq=False)
class Declaration:
    """What `key` records beyond a key's type, default, range and meaning."""

    release: int = 1
    """The release that added the key. A key added after release 1 is left out of a sweep's identity
    while it has its default value, so that older sweep folders still match."""
    role: Role | None = None
    """By default, the role of its section."""
    part: ModelPart | None = None
    """A channel model that lacks this part refuses the key."""
    per: Literal["ru", "user"] | None = None
    """What a list must have one entry for."""
    idle: IdleTests = field(default_factory=dict)
    """The conditions under which the key has no effect, so that setting it gives a warning."""
    label: str | None = None
    """The key in figures, with any unit in brackets. By default this follows from its name."""
    words: Mapping[str, str] = field(default_factory=dict)
    """What a legend says for each of the key's values, in place of the key and the value."""


def key(default: object = ..., *, examples: list[Any] | None = None, **facts: Any) -> Any:
    """Declare a key of a `Section`. Its docstring is its meaning in the manual and the schema.

    examples: values for the schema. The property tests try them, or else the key's fixed choices.
    facts: the fields of a `Declaration`, and Pydantic's limits such as `ge`.
    """
    declared = {one.name: facts.pop(one.name) for one in fields(Declaration) if one.name in facts}
    info = Field(default, examples=examples, **facts)
    info.metadata.append(Declaration(**declared))
    return info


def each(value: Value | list[Value], count: int) -> list[Value]:
    """Expand a key's value, which is a single value or a list, to a list of `count` values."""
    return value if isinstance(value, list) else [value] * count


@dataclass(frozen=True, eq=False)
class NamedIn:
    """Restricts text to the names in a table of stages."""

    table: dict[str, str]

    def __get_pydantic_core_schema__(self, source: type, handler: Any) -> Any:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"enum": list(self.table), "type": "string"}

    def _check(self, name: str) -> str:
        if name not in self.table:
            raise ValueError(f"give one of {', '.join(self.table)}")
        return name


def _holds_boolean(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_boolean(item) for item in value)
    return isinstance(value, bool)


class Section(BaseModel):
    role: ClassVar[Role] = "method"
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, value: object, info: ValidationInfo) -> object:
        if _holds_boolean(value):
            annotation = cls.model_fields[str(info.field_name)].annotation
            if annotation not in (bool, bool | None):
                raise ValueError("true and false are not numbers")
        return value

    def _imply(self, **values: object) -> None:
        """Set the keys that the user left out, without marking them as set by the user."""
        self.__dict__.update({k: v for k, v in values.items() if k not in self.model_fields_set})

    def __hash__(self) -> int:
        return hash(str(self.__dict__))  # A list has no hash of its own.
