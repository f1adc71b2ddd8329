"""SciPy's continuous distributions by the names and parameters that a config gives them."""

import math
from functools import cache
from typing import Any

from manyserver.model.distributions import Continuous
from manyserver.model.errors import InputError

_WEIBULL_SCVS = (1e-4, 1e6)
_WEIBULL_SHAPES = (0.05, 200.0)  # they bracket the shapes of those scvs


def names() -> list[str]:
    """All of SciPy's continuous families, and weibull for its weibull_min."""
    from scipy import stats  # slow, and few configs need it

    families = (name for name, item in vars(stats).items() if isinstance(item, stats.rv_continuous))
    return ["weibull", *families]


def _family(name: str) -> Any:
    from scipy import stats

    return getattr(stats, "weibull_min" if name == "weibull" else name)


def _shapes(name: str) -> list[str]:
    return (_family(name).shapes or "").replace(",", " ").split()


def parameters(name: str) -> list[str]:
    """SciPy's own parameters of the distribution, and simpler ones that may replace them."""
    plainer = {"uniform": ["low", "high", "scv"], "weibull": ["scv"], "weibull_min": ["scv"]}
    sole_shape = ["shape"] if len(_shapes(name)) == 1 else []
    return [*sole_shape, *plainer.get(name, []), *_shapes(name), "loc", "scale"]


@cache
def scipy_distribution(name: str, given: tuple[tuple[str, float], ...]) -> Continuous:
    """Build the named distribution, with mean 1 unless a parameter sets its scale."""
    options, shapes = dict(given), _shapes(name)
    # Plainer parameters are taken out of the options, and go into own under SciPy's names.
    scaled = options.keys() & {"loc", "scale", "low", "high"}
    own: dict[str, float] = {}
    if "shape" in options:
        own = {shapes[0]: options.pop("shape")}
    elif "scv" in options:
        own = (_uniform if name == "uniform" else _weibull)(options.pop("scv"))
    elif options.keys() & {"low", "high"}:
        low, high = options.pop("low", 0.0), options.pop("high", -math.inf)
        if high <= low:
            raise InputError("give a high above the low, as in {low: 60, high: 300}")
        own = {"loc": low, "scale": high - low}
    left_over = options.keys() - {*shapes, "loc", "scale"}
    if twice := left_over or options.keys() & own.keys():
        raise InputError(f"another parameter sets {min(twice)} already; keep one of the two")
    if missing := [shape for shape in shapes if shape not in own | options]:
        wanted = ["shape"] if len(shapes) == 1 else missing
        example = ", ".join(f"{key}: 2" for key in wanted)
        raise InputError(f"{wanted[0]} is missing, as in {{distribution: {name}, {example}}}")
    dist = Continuous(_family(name)(**own, **options))
    return dist if scaled else dist.with_mean(1.0)


def _uniform(scv: float) -> dict[str, float]:
    if scv > 1 / 3:
        raise InputError(f"a uniform duration has an scv of at most 1/3, not {scv:g}")
    half = math.sqrt(3 * scv)
    return {"loc": 1 - half, "scale": 2 * half}


def _weibull(scv: float) -> dict[str, float]:
    from scipy import optimize

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(scv)

    if not _WEIBULL_SCVS[0] <= scv <= _WEIBULL_SCVS[1]:
        raise InputError(f"give a Weibull scv from 1e-4 to 1e6, not {scv:g}")
    return {"c": optimize.brentq(excess, *_WEIBULL_SHAPES, xtol=1e-14)}
