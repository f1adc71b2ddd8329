"""The config keys that specify a probability distribution."""

import math
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, model_validator

from manyserver.model import families
from manyserver.model.distributions import Distribution
from manyserver.settings.defaults import errors_at
from manyserver.settings.fields import (
    MAX_GRID,
    Nonnegative,
    Number,
    Positive,
    Section,
    Values,
    problem,
)

LIST_PARAMETERS = ("values", "probabilities", "samples", "start", "rates", "laws", "weights")
MAX_PHASES = 100
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


class SimpleSpec(Section):
    """A distribution other than a mixture."""

    distribution: str
    """The name: exponential, deterministic, gamma, hyperexponential, lognormal, pareto, discrete,
    empirical, phase_type or mixture; or weibull, uniform or any other continuous distribution of
    scipy.stats on [0, ∞). Kendall's symbols are accepted, and so is pareto(shape=2.5)."""
    mean: Positive | None = None
    """The mean. By default it is 1, unless the other parameters determine it."""
    scv: Positive | None = None
    """The squared coefficient of variation, for gamma, hyperexponential, lognormal, weibull and
    uniform."""
    shape: Positive | None = None
    """The tail index, above 1, for pareto; the shape of weibull, or of a SciPy distribution."""
    values: Values[Nonnegative] | None = None
    """The possible values, for discrete."""
    probabilities: Values[Nonnegative] | None = None
    """The probability of each value, for discrete."""
    samples: Annotated[list[Nonnegative], Field(min_length=1)] | None = None
    """Observed durations, for empirical."""
    start: Annotated[list[Nonnegative], Field(min_length=1, max_length=MAX_PHASES)] | None = None
    """The probability of starting in each phase, for phase_type."""
    rates: list[list[Number]] | None = None
    """The subgenerator matrix, for phase_type. Each row has the transition rates from one phase to
    the others, and on the diagonal minus the total rate of leaving that phase."""
    parameters: dict[str, Number] | None = None
    """The parameters of a SciPy distribution, such as a, b, loc and scale, or low and high for
    uniform. They may also be written directly, next to the other keys."""

    @model_validator(mode="before")
    @classmethod
    def _parse_name(cls, data: Any) -> Any:
        data = {"distribution": data} if isinstance(data, str) else data
        if not isinstance(data, dict) or not isinstance(data.get("distribution"), str):
            return data
        with errors_at("distribution"):
            family, in_name = families.read(data["distribution"])
        for key, value in in_name.items():
            explicit = data.get(key)
            if explicit is not None and not math.isclose(_NUMBER.validate_python(explicit), value):
                raise problem(key, f"{data['distribution']} has {key} {value:g}; leave this out")
        data = data | in_name | {"distribution": family}
        if family == "mixture" and "laws" not in cls.model_fields:
            raise problem("distribution", "mixtures cannot be nested; list all in the outer one")
        if family in families.FAMILIES:
            return data
        known = {key: value for key, value in data.items() if key in cls.model_fields}
        for_scipy = {key: value for key, value in data.items() if key not in known}
        if for_scipy and isinstance(nested := data.get("parameters") or {}, dict):
            known["parameters"] = nested | for_scipy
        return known

    @property
    def shape_parameters(self) -> dict[str, float]:
        """The scalar parameters that were given, other than the mean."""
        given = {"scv": self.scv, "shape": self.shape} | (self.parameters or {})
        return {key: value for key, value in given.items() if value is not None}

    def _given(self) -> dict[str, Any]:
        lists = {key: value for key, value in self if key in LIST_PARAMETERS and value is not None}
        return self.shape_parameters | lists

    def check_together(self) -> None:
        self.require_parameters()
        self.build()

    def require_parameters(self) -> None:
        """Raise a config error if a parameter is missing, or does not belong to the family."""
        name, given = self.distribution, self._given()
        allowed = families.parameters(name)
        for key in given:
            if key not in allowed:
                advice = f"it takes {', '.join(['mean', *allowed])}"
                raise problem(key, f"the {name} distribution takes none; {advice}")
        missing = [key for key in allowed if key not in given]
        if missing and name in families.FAMILIES:
            raise problem(missing[0], f"missing; the {name} distribution needs it")

    def build(self, mean: float | None = None) -> Distribution:
        """Build the distribution, rescaled to ``mean`` if that is given."""
        mean = self.mean if mean is None else mean
        return families.build(self.distribution, mean, self._given())

    @property
    def label(self) -> str:
        """A short name for tables and legends, which differs between different shapes."""
        if self.values is not None and self.probabilities is not None:
            atoms = zip(self.values, self.probabilities, strict=True)
            return f"discrete ({', '.join(f'{value:g}: {p:.3g}' for value, p in atoms)})"
        if self.samples is not None:
            return f"empirical ({len(self.samples)} samples, scv {self.build().scv:.4g})"
        if self.start is not None:
            spec = self.build()
            shape = f"scv {spec.scv:.4g}, skewness {spec.skewness:.4g}"
            return f"phase_type ({len(self.start)} phases, {shape})"
        shape = ", ".join(f"{key} {value:g}" for key, value in self.shape_parameters.items())
        return f"{self.distribution} ({shape})" if shape else self.distribution


class DistributionSpec(SimpleSpec):
    """A distribution. It may be just a name, such as ``uniform``, ``M``, ``E4`` or ``LN(2)``."""

    laws: Annotated[list[SimpleSpec], Field(min_length=1, max_length=MAX_GRID)] | None = None
    """The component distributions, for mixture. Each has its own mean."""
    weights: Values[Nonnegative] | None = None
    """The probability of each component, for mixture."""

    def _given(self) -> dict[str, Any]:
        given = super()._given()
        return given | {"laws": [spec.build() for spec in self.laws]} if self.laws else given

    @property
    def label(self) -> str:
        if self.laws is None or self.weights is None:
            return super().label
        parts = (
            f"{weight:.3g} {spec.label} of mean {spec.build().mean:.4g}"
            for weight, spec in zip(self.weights, self.laws, strict=True)
        )
        return f"mixture ({', '.join(parts)})"
