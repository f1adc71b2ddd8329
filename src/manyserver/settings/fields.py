"""The types of config values, and the parsing of the forms in which users write them."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from manyserver.model import units
from manyserver.model.errors import InputError, suggestion

DEFAULT_SEED = 2004
MAX_SERVERS = 10**7
MAX_GRID = 1000
MAX_CUSTOMERS = 10**12
_ROUNDING = 1e-12  # the relative rounding error in the values of a range
Key = tuple[str | int, ...]


def problem(key: Key | str, message: str) -> PydanticCustomError:
    """Make a config error for a validator to raise. ``key`` is relative to its section."""
    return PydanticCustomError("below", "{message}", {"key": key, "message": message})


class Section(BaseModel):
    """A mapping in the config. Field docstrings go into config.yaml, the schema and the docs."""

    model_config = ConfigDict(
        defer_build=True,  # building a section takes time, and a job needs few of them
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise problem(str(key), f"unknown key; {suggestion(key, known)}")
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_together()
        return self

    def check_together(self) -> None:
        """Raise a ``problem`` if values that are valid separately conflict with one another."""


def _numeric(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    if not isinstance(value, str):
        return value
    if "," in value:  # the commands read 1,2 as 1.2, but here it is more likely meant as a list
        raise ValueError(f"expected a number such as 0.5, or a list in [ ], not {value[:40]!r}")
    try:
        return units.signed(value, "")
    except InputError:
        kind = "finite number" if value.lower().strip(" +-.") in ("inf", "nan") else "number"
        raise ValueError(f"expected a {kind} such as 0.5 or 1e6, not {value[:40]!r}") from None


def _fraction_and_time(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() == {"share", "within"}:
        return value["share"], value["within"]
    if not isinstance(value, str):
        return value
    fraction, within = units.service_level(value, "a service level")
    if within.has_unit:
        raise ValueError("a config takes no units; give the time in the service time's unit")
    return fraction, within.value


Numeric = BeforeValidator(_numeric)
Number = Annotated[float, Numeric]
Positive = Annotated[float, Field(gt=0), Numeric]
Nonnegative = Annotated[float, Field(ge=0), Numeric]
Probability = Annotated[float, Field(gt=0, lt=1), Numeric]
ServiceLevel = Annotated[tuple[Probability, Nonnegative], BeforeValidator(_fraction_and_time)]
Servers = Annotated[int, Field(ge=1, le=MAX_SERVERS), Numeric]
Customers = Annotated[int, Field(ge=1000, le=MAX_CUSTOMERS), Numeric]
Points = Annotated[int, Field(ge=2, le=MAX_GRID), Numeric]


class Range(Section):
    """A range of values from ``from`` to ``to``, both included."""

    start: Number = Field(alias="from")
    """The first value."""
    stop: Number = Field(alias="to")
    """The last value."""
    count: Points
    """The number of values. Numbers of servers are rounded to integers, and duplicates dropped."""
    spacing: Literal["log", "linear"] = "log"
    """The spacing: log for equal ratios, or linear for equal differences."""

    def check_together(self) -> None:
        if self.stop <= self.start:
            raise problem("to", f"must be above from, which is {self.start:g}")
        if self.spacing == "log" and self.start <= 0:
            raise problem("from", "must be above 0, or add spacing: linear")

    def values(self) -> list[float]:
        fractions = [i / (self.count - 1) for i in range(self.count)]
        if self.spacing == "log":
            exact = [self.start ** (1 - fraction) * self.stop**fraction for fraction in fractions]
        else:
            exact = [self.start * (1 - fraction) + self.stop * fraction for fraction in fractions]
            # Where the two terms cancel, rounding would leave 1e-16 instead of 0.
            exact = [0.0 if abs(x) < _ROUNDING * abs(self.start) else x for x in exact]
        return [round(value, 12) if abs(value) > 1 else float(f"{value:.12g}") for value in exact]


def _listed(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() & {"from", "to", "count"}:
        return Range.model_validate(value).values()
    return value if isinstance(value, list | tuple) else [value]


def _listed_sizes(value: Any) -> Any:
    if isinstance(value, dict):
        return [round(size) for size in Range.model_validate(value).values()]
    return _listed(value)


def _distinct(values: list[Any]) -> list[Any]:
    return [value for i, value in enumerate(values) if value not in values[:i]]


Item = TypeVar("Item")
Values = Annotated[list[Item], Field(min_length=1, max_length=MAX_GRID), BeforeValidator(_listed)]
"""A non-empty list, one value, or a range."""
Grid = Annotated[Values[Item], AfterValidator(_distinct)]
"""Like ``Values``, with duplicates dropped."""
SortedGrid = Annotated[Grid[Item], AfterValidator(sorted)]
"""Like ``Grid``, in increasing order."""
Sizes = Annotated[
    list[Servers],
    Field(min_length=1, max_length=MAX_GRID),
    BeforeValidator(_listed_sizes),
    AfterValidator(lambda sizes: sorted(set(sizes))),
]
"""Numbers of servers in increasing order."""


def require_positive_load(key: str, betas: Iterable[float], servers: Iterable[int]) -> None:
    """Raise a config error if ρ = 1 − β/√N is not positive for the largest β and smallest N."""
    beta, size = max(betas), min(servers)
    if beta >= math.sqrt(size):
        raise problem(
            key,
            f"beta = {beta:g} leaves no load at {size} servers, as utilization = 1 - beta / "
            f"sqrt(servers); use a beta below {math.sqrt(size):.4g}, or more servers",
        )
