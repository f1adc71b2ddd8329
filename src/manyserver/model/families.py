"""Distributions by name, the same in Kendall's notation, in the commands' options and in configs.

A name is a symbol (``M``, ``E4``, ``LN``) or a word (``lognormal``, ``weibull``, or any continuous
distribution of SciPy), in any case. Its parameters may follow, as in ``pareto(shape=2.5)``.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from manyserver.model import distributions, units
from manyserver.model.distributions import Deterministic, Distribution, scipy_families
from manyserver.model.errors import InputError, suggestion
from manyserver.model.validate import nonnegative


class Family(NamedTuple):
    """A built-in class of distribution, with the names and parameters that select it."""

    build: Callable[..., Distribution]
    parameters: tuple[str, ...] = ()
    symbol: str | None = None
    """Its symbol in Kendall's notation."""
    synonyms: tuple[str, ...] = ()
    takes_mean: bool = True
    """Whether the mean is its first argument. If not, its parameters are lists that imply one."""


FAMILIES = {
    "exponential": Family(distributions.Exponential, (), "M", ("exp", "poisson")),
    "deterministic": Family(Deterministic, (), "D", ("constant",)),
    "gamma": Family(distributions.Gamma, ("scv",), "G", ("gi", "ek", "erlang")),
    "hyperexponential": Family(distributions.Hyperexponential, ("scv",), "H2"),
    "lognormal": Family(distributions.Lognormal, ("scv",), "LN"),
    "pareto": Family(distributions.Pareto, ("shape",)),
    "discrete": Family(distributions.Discrete, ("values", "probabilities"), takes_mean=False),
    "empirical": Family(distributions.Empirical, ("samples",), takes_mean=False),
    "phase_type": Family(distributions.PhaseType, ("start", "rates"), "PH", takes_mean=False),
    "mixture": Family(distributions.Mixture, ("laws", "weights"), takes_mean=False),
}
_SPELLINGS = {
    spelling.lower().replace("_", ""): name
    for name, family in FAMILIES.items()
    for spelling in (name, family.symbol or name, *family.synonyms)
}
_ERLANG = re.compile(r"e([1-9]\d{0,8})")
_WITH_PARAMETERS = re.compile(r"([^()]*)\((.*)\)\s*")
_PARAMETER = re.compile(r"\s*([a-z_]+)?\s*[=:]?(.*)", re.DOTALL)


class Named(NamedTuple):
    """A parsed name: a key of ``FAMILIES`` or a distribution of SciPy, and any parameters."""

    family: str
    parameters: dict[str, float]


def read(text: str) -> Named:
    """The distribution that a name such as ``E4``, ``Weibull`` or ``pareto(2.5)`` stands for."""
    bracketed = _WITH_PARAMETERS.fullmatch(text)
    name, listed = bracketed.groups() if bracketed else (text, "")
    spelling = "".join(filter(str.isalnum, name.lower()))
    if erlang := _ERLANG.fullmatch(spelling):
        family, given = "gamma", {"scv": 1 / int(erlang[1])}
    else:
        family, given = _SPELLINGS.get(spelling) or _scipy_name(spelling, name), {}
    for entry in listed.lower().split(",") if listed.strip() else ():
        key, value = _PARAMETER.findall(entry)[0]
        key = key or _sole_parameter(family)
        if key in given:
            raise InputError(f"{text[:60]} gives its {key} twice")
        given[key] = float(units.signed(value, f"the {key} of {name.strip()}"))
    return Named(family, given)


def _scipy_name(spelling: str, typed: str) -> str:
    known = {name.replace("_", ""): name for name in scipy_families.names()}
    if spelling in known:
        return known[spelling]
    choices = [*FAMILIES, "M, D, E2, E3, …, H2, LN, G", "weibull", "uniform or scipy.stats"]
    advice = suggestion(spelling, [*FAMILIES, *known.values()], choices)
    raise InputError(f"unknown distribution {typed[:40]!r}; {advice}")


def parameters(family: str) -> tuple[str, ...]:
    """The parameters of a family, other than the mean. A built-in family needs all of them."""
    if family in FAMILIES:
        return FAMILIES[family].parameters
    return tuple(scipy_families.parameters(family))


def _sole_parameter(family: str) -> str:
    """The parameter that an unnamed number in brackets sets, as in ``pareto(2.5)``."""
    known = parameters(family)
    if "shape" in known or known == ("scv",):
        return known[0]
    raise InputError(f"name the parameters of {family}; it takes {', '.join(known) or 'none'}")


def build(family: str, mean: float | None, given: Mapping[str, Any]) -> Distribution:
    """Build a distribution. The default mean is the one that its parameters imply, or else 1."""
    if family not in FAMILIES:
        unscaled: Distribution = scipy_families.scipy_distribution(family, tuple(given.items()))
    else:
        own = FAMILIES[family]
        arguments = [given[key] for key in own.parameters]
        if own.takes_mean:
            return own.build(1.0 if mean is None else mean, *arguments)
        unscaled = own.build(*arguments)
    return unscaled if mean is None else unscaled.with_mean(mean)


def needs_scv(text: str) -> bool:
    """Whether a name, such as ``LN``, needs an scv to determine the distribution's shape."""
    family, given = read(text)
    return not given and "scv" in parameters(family) and family != "uniform"


def from_symbol(text: str, mean: float, scv: float | None, role: str) -> Distribution:
    """The distribution that a command or Kendall's notation names. ``role`` is for messages.

    An ``scv`` sets the shape where the name leaves it open, and must otherwise agree with it.
    """
    family, given = read(text)
    if family in FAMILIES and not FAMILIES[family].takes_mean:
        raise InputError(f"the family {family} takes lists, so give it in a config or in Python")
    if stray := given.keys() - set(parameters(family)):
        takes = ", ".join(parameters(family)) or "none"
        raise InputError(f"the {role} distribution {family} has no {min(stray)}; it takes {takes}")
    if scv is not None and not given and "scv" in parameters(family):
        if nonnegative(f"the {role} scv", scv) == 0 and family != "hyperexponential":
            return Deterministic(mean)
        return build(family, mean, {"scv": scv})
    if needs_scv(text):
        raise InputError(f"{text} needs a squared coefficient of variation: give the {role} scv")
    if not given and "shape" in parameters(family):
        raise InputError(f"the {role} distribution {family} needs a shape, as in {family}(2.5)")
    fixed = build(family, mean, given)
    if scv is not None and not math.isclose(scv, fixed.scv):
        raise InputError(
            f"{text} has scv {fixed.scv:g}, but the {role} scv is {scv:g}; write G for any scv"
        )
    return fixed


def symbol(distribution: Distribution) -> str:
    """The most specific of Kendall's symbols for a distribution."""
    simple = distribution.simplified()
    if isinstance(simple, distributions.Gamma) and math.isclose(simple.shape, round(simple.shape)):
        return f"E{round(simple.shape)}"
    symbols = (family.symbol for family in FAMILIES.values() if family.build is type(simple))
    return next(symbols, None) or "G"
