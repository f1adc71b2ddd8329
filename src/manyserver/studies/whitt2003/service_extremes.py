"""Searches over service distributions for extreme values of the limit at β = 1."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from manyserver.exact_methods.solve import exact_to
from manyserver.limits.general_service.lattice.recursion import simulate_lattice
from manyserver.limits.solve import limit
from manyserver.model import distributions as d
from manyserver.model.loads import qed_queue
from manyserver.model.seeds import derive_seed

_SERVERS, _TOLERANCE, _STEPS = 10**8, 1e-3, 2**21


def _hyperexponential(fraction: float, scv: float) -> d.Distribution:
    """Build the H₂ distribution of mean 1 whose short phase carries this fraction of the load."""
    residual = (1 + scv) / 2  # the mean of the phases' means, weighted by their loads
    short = np.roots([fraction, 1 - 2 * fraction - residual, fraction * residual]).min()
    long = (residual - fraction * short) / (1 - fraction)
    phases = d.Exponential(short), d.Exponential(long)
    return d.Mixture(phases, [fraction / short, (1 - fraction) / long])


def _services() -> Iterator[tuple[str, str, d.Distribution]]:
    """Yield each family, name and distribution. Many are nearly constant, to favour a small α."""
    for fraction in (0.02, 0.5, 0.98):
        name = f"H₂ with {fraction:.0%} of the load short"
        yield "H₂ of scv 4", name, _hyperexponential(fraction, 4)
    for low in (0, 0.25, 0.5):
        uniform = d.Continuous(stats.uniform(low, 2 - 2 * low))
        yield "uniform", f"uniform on ({low}, {2 - low})", uniform
    for value in (2, 5):
        yield "0 or a constant", f"0 or {value}", d.Discrete([0, value], [1 - 1 / value, 1 / value])
    for (a, b), p in product([(7, 8), (3, 4), (1, 2), (1, 3), (1, 8)], (0.1, 0.5, 0.9)):
        yield "two values", f"{a} with probability {p}, or {b}", d.Discrete([a, b], [p, 1 - p])


def search_extremes(seed: int) -> pd.DataFrame:
    """Compute the limiting delay probability and mean wait for each distribution.

    Discrete ones use the lattice recursion. Others use the diffusion, and a huge queue as a check.
    """
    rows = []
    for family, name, service in _services():
        labels = {"family": family, "service": name, "scv": service.scv}
        if isinstance(service, d.Discrete):
            wait = simulate_lattice(service, 1, seed=derive_seed(seed, name), steps=_STEPS)
            found = {"delay_probability": asdict(wait.delay_probability), "mean": asdict(wait.mean)}
        else:
            queue, root = qed_queue(_SERVERS, 1, service), math.sqrt(_SERVERS)
            answer, solved = limit(queue), exact_to(queue, _TOLERANCE)
            alphas = {"value": answer.delay_probability, "exact": solved.delay_probability}
            means = {"value": root * answer.mean_wait, "exact": root * solved.mean_wait}
            found = {"delay_probability": alphas, "mean": means}
        rows += [labels | {"quantity": key} | values for key, values in found.items()]
    return pd.DataFrame(rows).fillna({"standard_error": 0})
