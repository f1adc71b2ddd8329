"""Distributions in an experiment: parameter sweeps, formulas, sample files and table columns."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import cache, cached_property, reduce
from operator import getitem
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, RootModel, TypeAdapter, model_validator
from pydantic.json_schema import SkipJsonSchema

from manyserver.model.distributions import Distribution
from manyserver.model.errors import InputError
from manyserver.model.families import FAMILIES
from manyserver.pipeline.experiments.formulas import Formula, fold_constant, fold_constants
from manyserver.pipeline.jobs.records import copy_name
from manyserver.settings.distribution import LIST_PARAMETERS, DistributionSpec, SimpleSpec
from manyserver.settings.fields import MAX_GRID, Key, Nonnegative, Values, problem

if TYPE_CHECKING:
    from manyserver.planning.reading.samples import Sample

Cell = str | int | float
_NOT_SCALAR = (*LIST_PARAMETERS, "parameters")
_TEXT_KEYS = {"distribution", "laws", "samples", "file", "column", "unit"}
# Labels are stored in result tables, where gamma and lognormal keep their names and not symbols.
_BY_SYMBOL = ("exponential", "deterministic", "hyperexponential")
_GRIDS: TypeAdapter[dict[str, list[Any]]] = TypeAdapter(dict[str, Values[Any]])


def is_file_name(value: object) -> bool:
    """Return whether a value under ``samples`` is a file name and not a number."""
    return isinstance(value, str) and bool(value.strip("0123456789.,eE+-_% "))


@cache
def _read_sample(
    path: Path, column: str | None, unit: str | None, of_service: bool, _version: object
) -> tuple[Path, "Sample"]:
    """Return the name of the run's copy of a file, and its sample. ``_version`` keys the cache."""
    from manyserver.planning.reading.samples import read_sample  # loads pandas

    return copy_name(path), read_sample(path, column, unit, of_service=of_service)


class ExperimentSpec(DistributionSpec):
    """A distribution, or just its name, such as ``exponential``, ``M``, ``D`` or ``E4``. In an
    experiment, the name and each scalar parameter may be a grid, and any number a formula."""

    samples: Annotated[list[Nonnegative], Field(min_length=1)] | None = None
    """Observed durations, for empirical. In an experiment this may also be the name of a file that
    holds them, relative to the config."""
    file: str | None = None
    """The name of a file of durations. It is equivalent to a file name under samples."""
    column: str | None = None
    """The file's column of durations, if it has several."""
    unit: str | None = None
    """The unit of bare numbers in the file, such as min. Durations with a unit become seconds."""
    of_service: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _samples_alone(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not (data.get("samples") or data.get("file")):
            return data
        if is_file_name(data.get("samples")):
            data = data | {"file": data["samples"], "samples": None}
        return {"distribution": "empirical"} | data

    def require_parameters(self) -> None:
        if self.file is None:
            if self.column or self.unit:
                raise problem("column" if self.column else "unit", "needs a file under samples")
            super().require_parameters()
        elif self.distribution != "empirical" or self._given():
            raise problem("samples", "the file sets the shape; remove all parameters but mean")

    @cached_property
    def _read(self) -> tuple[Path, "Sample"]:
        """The file's content, cached so that a later edit of the file does not affect this run."""
        path = Path(self.file or "")
        version = path.exists() and path.stat().st_mtime_ns
        return _read_sample(path, self.column, self.unit, self.of_service, version)

    def build(self, mean: float | None = None) -> Distribution:
        if self.file is None:
            return super().build(mean)
        spec = self._read[1].distribution
        return spec.with_mean(mean) if (mean := mean or self.mean) else spec

    @property
    def label(self) -> str:
        if self.file is None:
            return super().label
        return f"samples ({', '.join(filter(None, [Path(self.file).name, self.column]))})"

    def recorded_in(self, copies: Path) -> Self:
        """Return the same distribution, reading from the run's copy of its file in ``copies``."""
        return self.model_copy(update={"file": str(copies / self._read[0])}) if self.file else self

    def notes(self) -> list[tuple[str, str]]:
        """Return the kind and the text of each line that its file adds to ``notes.csv``."""
        if self.file is None:
            return []
        sample = self._read[1]
        of_mean = sample.warnings_about_mean if self.of_service and self.mean is None else ()
        lines = [("warning", text) for text in (*sample.warnings, *of_mean)]
        lines += [("note", text) for text in sample.notes]
        # Only the file's name is kept, so that results do not depend on the project's location.
        return [(kind, text.replace(self.file, Path(self.file).name)) for kind, text in lines]


class ServiceSample(ExperimentSpec):
    """A service-time distribution from a file, which is read as ``--durations`` reads it."""

    of_service: ClassVar[bool] = True


class FormulaSpec(RootModel[dict[str, Any]]):
    """A distribution that has formulas among its parameters, and so cannot be validated yet."""

    @cached_property
    def formulas(self) -> dict[Key, str]:
        """The formulas, indexed by the path to their key."""
        return dict(_formulas_in(self.root))

    def given(self, numbers: Mapping[Key, float]) -> dict[str, Any]:
        """Return the distribution's config with these numbers substituted for its formulas."""
        spec = deepcopy(self.root)
        for (*path, last), number in numbers.items():
            reduce(getitem, path, spec)[last] = number  # type: ignore[arg-type, index]
        return spec

    @property
    def label(self) -> str:
        rest = [f"{key} {value}" for key, value in self.root.items() if key != "distribution"]
        return f"{self.root.get('distribution', 'empirical')} ({', '.join(rest)})".replace("'", "")


def _formulas_in(value: Any, *path: str | int) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _formulas_in(item, *path, key)
    elif path and not set(path[-2:] if isinstance(path[-1], int) else path[-1:]) & _TEXT_KEYS:
        with suppress(InputError):  # the key's own validation reports it
            if isinstance(fold_constant(value), Formula):
                yield path, value


def as_service(spec: Any) -> ExperimentSpec:
    """Validate the distribution of the service times."""
    in_file = isinstance(spec, dict) and (spec.get("file") or is_file_name(spec.get("samples")))
    return (ServiceSample if in_file else ExperimentSpec).model_validate(spec)


def _values_of(key: str, value: Any) -> list[Any]:
    """List the values that a parameter sweeps. A list parameter is swept by a list of lists."""
    value = value if key in _TEXT_KEYS else fold_constants(value)
    if not isinstance(value, list | dict):
        return [value]
    if key not in _NOT_SCALAR:
        return _GRIDS.validate_python({key: value})[key]
    if key == "laws" and isinstance(value, list):
        return list(map(list, _product(list(map(_combinations, value)))))
    if not isinstance(value, list) or not value:
        return [value]
    if key == "samples" and all(map(is_file_name, value)):
        return value
    entries = value[0] if key == "rates" and isinstance(value[0], list) else value  # a matrix
    return value if all(isinstance(entry, list) for entry in entries) else [value]


def _product(grids: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
    if math.prod(map(len, grids)) > MAX_GRID:
        raise ValueError(f"its grids make over {MAX_GRID:,} distributions; shorten one")
    return itertools.product(*grids)


def _combinations(spec: Any) -> list[Any]:
    """Expand the grids within one distribution into a config for each combination of values."""
    if not isinstance(spec, dict):
        return [spec]
    grids = [_values_of(key, value) for key, value in spec.items()]
    return [dict(zip(spec, one, strict=True)) for one in _product(grids)]


AnySpec = ExperimentSpec | SkipJsonSchema[FormulaSpec]


def _expanding(validate: Callable[[Any], ExperimentSpec], or_none: bool = False) -> BeforeValidator:
    """Make a validator that expands a list or a grid into distinct, validated distributions."""

    def expanded(spec: Any) -> list[AnySpec | None]:
        if or_none and (spec is None or (isinstance(spec, str) and spec.lower() == "none")):
            return [None]
        return [
            FormulaSpec(x) if any(_formulas_in(x)) else validate(x) for x in _combinations(spec)
        ]

    each_expanded: TypeAdapter[list[Any]] = TypeAdapter(
        Annotated[list[Annotated[Any, AfterValidator(expanded)]], Field(min_length=1)]
    )

    def all_specs(value: Any) -> list[AnySpec | None]:
        is_list = isinstance(value, list) and len(value) <= MAX_GRID
        groups = each_expanded.validate_python(value) if is_list else [expanded(value)]
        return list({repr(spec): spec for group in groups for spec in group}.values())

    return BeforeValidator(all_specs)


_LIMITED = Field(max_length=MAX_GRID)
_validate = ExperimentSpec.model_validate
Specs = Annotated[list[AnySpec], _LIMITED, _expanding(_validate)]
SpecsOrNone = Annotated[list[AnySpec | None], _LIMITED, _expanding(_validate, or_none=True)]
ServiceSpecs = Annotated[list[AnySpec], _LIMITED, _expanding(as_service)]


def _numbers(spec: SimpleSpec | None) -> dict[str, float]:
    if spec is None:
        return {}
    return spec.shape_parameters | ({} if spec.mean is None else {"mean": spec.mean})


def short_label(
    spec: SimpleSpec | FormulaSpec | None, leaving_out: Sequence[str] = ("mean",)
) -> str:
    """Return Kendall's symbol if there is one, or else the name, with the parameters."""
    if spec is None:
        return "none"
    if isinstance(spec, FormulaSpec):
        return spec.label
    numbers = {key: value for key, value in _numbers(spec).items() if key not in leaving_out}
    name = spec.distribution
    if name in _BY_SYMBOL:
        name = FAMILIES[name].symbol or name
    phases = 1 / numbers.get("scv", math.inf)
    if name == "gamma" and phases > 1 and math.isclose(phases, round(phases)):
        name = f"E{round(1 / numbers.pop('scv'))}"
    elif isinstance(spec, DistributionSpec) and spec.laws and spec.weights:
        parts = zip(spec.weights, spec.laws, strict=True)
        name = " + ".join(f"{weight:.6g} {short_label(part, ())}" for weight, part in parts)
    elif spec.distribution in FAMILIES and not FAMILIES[spec.distribution].takes_mean:
        name = spec.label
    shape = ", ".join(f"{key} {value:.12g}" for key, value in numbers.items())
    return f"{name} ({shape})" if shape else name


def distribution_columns(key: str, specs: Sequence[Any]) -> list[dict[str, Cell]]:
    """Return, for each distribution, the table cells that distinguish it from the others.

    A parameter gets its own column, such as ``service_scv``, if every distribution occurs with each
    of its values. All other differences go into a label, in the column ``key``.
    """
    if any(isinstance(spec, FormulaSpec) for spec in specs):
        return [{key: short_label(spec, ())} for spec in specs]
    numbers = list(map(_numbers, specs))
    shared = [name for name in numbers[0] if all(name in other for other in numbers)]
    varying = [name for name in shared if len({other[name] for other in numbers}) > 1]
    same_mean = len({f"{spec.build().mean:.12g}" for spec in specs if spec}) == 1
    omitted = ["mean"] if same_mean else []
    labels = [short_label(spec, [*omitted, *varying]) for spec in specs]
    settings = {tuple(other[name] for name in varying) for other in numbers}
    if len(set(labels)) * len(settings) != len(specs):
        varying = [name for name in varying if name == "mean"]
        labels = [short_label(spec, [*omitted, *varying]) for spec in specs]
    rows: list[dict[str, Cell]] = [
        ({key: label} if len(set(labels)) > 1 else {}) | {f"{key}_{n}": own[n] for n in varying}
        for label, own in zip(labels, numbers, strict=True)
    ]
    if len({tuple(row.values()) for row in rows}) < len(rows):  # equal to the digits shown
        return [{key: f"{short_label(spec, omitted)} #{i + 1}"} for i, spec in enumerate(specs)]
    return rows
