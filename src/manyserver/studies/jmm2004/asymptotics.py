"""Steps that evaluate the limits, their corrections, and the series as printed and corrected."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import optimize

from manyserver.limits.constant_service import correction, walk_series
from manyserver.limits.constant_service.irregular import pareto_term, two_valued_term
from manyserver.limits.constant_service.stable_walk import pareto_delay_probability
from manyserver.limits.constant_service.walk import GaussianWalkMaximum
from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.solve import limit
from manyserver.model.distributions import Deterministic, Pareto
from manyserver.studies.framework import own_units
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004 import cases
from manyserver.studies.jmm2004 import settings as grids
from manyserver.studies.jmm2004.printed import lower_bound, printed_polynomial, printed_zeta_series

# Tables in units of σ are computed with this σ, as σ = 1 would hide a wrong factor of σ.
_SIGMA = 2.0


def limit_convergence(convergence: grids.Convergence) -> Tables:
    """Evaluates the limit and its first-order correction over the convergence grid."""
    grid = itertools.product(convergence.arrivals, convergence.betas, convergence.servers)
    rows = []
    for dist, beta, size in grid:
        queue = cases.qed(size, beta, dist, Deterministic(own_units.SERVICE_TIME))
        answer, scale = limit(queue), math.sqrt(size) / own_units.SERVICE_TIME
        rows.append(
            {
                "arrivals": dist.label,
                "beta": beta,
                "servers": size,
                "scv": queue.interarrival.scv,
                "limit_delay": answer.delay_probability,
                "limit_mean": scale * answer.mean_wait,
                "constant": correction.sharp_constant(queue),
                "corrected_delay": correction.corrected_delay_probability(queue),
                "corrected_mean": scale * correction.corrected_mean_wait(queue),
            }
        )
    return {"limit_convergence": pd.DataFrame(rows)}


def other_limit_tables(
    staffing: grids.Staffing,
    distributions: grids.Distributions,
    single_server: grids.SingleServer,
    dependent: grids.Dependent,
    heavy_tails: grids.HeavyTails,
    number_in_system: grids.NumberInSystem,
    irregular: grids.Irregular,
    hypothesis: grids.Hypothesis,
    tail: grids.Tail,
    series: grids.Series,
    comparison: grids.Comparison,
) -> Tables:
    """Evaluates the limit for all the other queues, and the curves of Sections 4 and 5.2."""
    peak = optimize.minimize_scalar(
        lambda beta: -_service_comparison(beta)["gamma"], bounds=(0.1, 5), options={"xatol": 1e-7}
    )
    # The maximum is flat, so further digits of its location would differ between machines.
    beta_grids = {
        "curve": comparison.betas,
        "extreme": comparison.extremes,
        "queue": comparison.queue_betas,
        "peak": [round(peak.x, 4)],
    }
    return {
        "tail": pd.concat([_tail(beta, tail.levels) for beta in tail.betas], ignore_index=True),
        "tail_constants": pd.DataFrame(
            _tail_constants(beta, tail.far_level) for beta in tail.betas
        ),
        "series": _series(series),
        "coefficients": _coefficients(),
        "comparison": pd.DataFrame(
            {"place": place, "beta": beta} | _service_comparison(beta)
            for place, betas in beta_grids.items()
            for beta in sorted(betas)
        ),
        "limit_irregular": _irregular(irregular),
        "limit_sawtooth": _sawtooth(staffing.beta),
        "limit_waits": _waits(distributions),
        "limit_in_system": _in_system(number_in_system),
        "limit_single_server": _waits(single_server),
        "limit_dependent": _dependent(dependent),
        "limit_heavy_tails": _heavy_tails(heavy_tails),
        "limit_own_units": own_units.scaled_measures(limit, cases.OWN_UNITS),
        "limit_hypothesis": _hypothesis(hypothesis),
        "limit_explicit": pd.DataFrame(
            {"beta": b, "limit_delay": _walk(b).delay_probability} for b in cases.SEARCH_BETAS
        ),
    }


def _walk(drift: float) -> GaussianWalkMaximum:
    """Returns the Gaussian random walk with β/σ = ``drift`` and σ = ``_SIGMA``."""
    return GaussianWalkMaximum(drift * _SIGMA, _SIGMA)


def _service_comparison(beta: float) -> dict[str, float]:
    walk = _walk(beta)
    md_wait = walk.mean / _SIGMA / walk.delay_probability
    return cases.ratios(walk.delay_probability, halfin_whitt(beta), md_wait, 1 / beta)


def _tail(beta: float, levels: list[float]) -> pd.DataFrame:
    x = np.sort(levels)
    tail = _walk(beta).tail(_SIGMA * x)
    table = pd.DataFrame({"beta": beta, "level": x, "tail": tail})
    return table.assign(ratio=tail * np.exp(2 * beta * x), lower_bound=lower_bound(beta, x))


def _tail_constants(beta: float, far_level: float) -> dict[str, float]:
    """Computes ν by two methods, and how close the tail and its bound are to their asymptotes."""
    walk = _walk(beta)
    asymptote = math.exp(-2 * beta * far_level) / math.sqrt(8 * math.pi * beta * far_level)
    converges = beta <= walk_series.ZETA_LARGEST
    return {
        "beta": beta,
        "constant": walk.tail_constant,
        "zeta_series": walk_series.zeta_tail_constant(beta) if converges else math.nan,
        "far_ratio": walk.tail(_SIGMA * far_level) * math.exp(2 * beta * far_level),
        "mean_times_rate": walk.mean / walk.delay_probability * walk.tail_rate,
        "far_lower_ratio": float(lower_bound(beta, far_level)) / asymptote,
    }


def _series(settings: grids.Series) -> pd.DataFrame:
    """Evaluates α(b) and E W by the library's integrals, and by each series and polynomial."""
    drifts = (settings.largest * np.arange(1, settings.points + 1) / settings.points).round(12)
    summable = drifts >= walk_series.SPITZER_SMALLEST
    walks = [GaussianWalkMaximum(b) for b in drifts]
    table = pd.DataFrame({"b": drifts, "alpha": [walk.delay_probability for walk in walks]})
    table["spitzer"] = table["b"][summable].map(walk_series.spitzer_delay_probability)
    table["mean"] = [walk.mean for walk in walks]
    table["spitzer_mean"] = table["b"][summable].map(walk_series.spitzer_mean)
    table["zeta"] = table["b"].map(walk_series.zeta_delay_probability)
    table["printed_zeta"] = table["b"].map(printed_zeta_series)
    for degree in range(1, 5):
        table[f"p{degree}"] = walk_series.delay_polynomial(degree)(drifts)
    return table.assign(printed_p4=printed_polynomial()(drifts))


def _coefficients() -> pd.DataFrame:
    """Tabulates α's Taylor coefficients: from ζ, as printed, and by interpolating α without ζ."""
    no_delay_over_b = np.polynomial.Chebyshev.interpolate(
        lambda drifts: np.array([GaussianWalkMaximum(b).no_delay_probability / b for b in drifts]),
        deg=13,  # enough for the first four coefficients to seven digits
        domain=[0, 1],
    )
    return pd.DataFrame(
        {
            "power": range(1, 5),
            "coefficient": walk_series.delay_polynomial(4).coef[1:],
            "printed": printed_polynomial().coef[1:],
            "measured": -no_delay_over_b.convert(kind=np.polynomial.Polynomial).coef[:4],
        }
    )


def _irregular(settings: grids.Irregular) -> pd.DataFrame:
    """Tabulates the limit, and the leading term constant·N^power of its error in P(W = 0)."""
    rows = []
    for name, queue in cases.irregular_queues(settings):
        dist = queue.interarrival
        walk = GaussianWalkMaximum(settings.beta, math.sqrt(dist.scv))
        term = pareto_term(dist, walk) if isinstance(dist, Pareto) else two_valued_term(queue, walk)
        rows.append((name, queue.servers, walk.delay_probability, *term))
    return pd.DataFrame(rows, columns=["arrivals", "servers", "limit_delay", "power", "constant"])


def _hypothesis(settings: grids.Hypothesis) -> pd.DataFrame:
    sigmas = {family: sigma for family, sigma, _ in cases.hypothesis_queues(settings)}
    walks = {family: GaussianWalkMaximum(settings.beta, sigma) for family, sigma in sigmas.items()}
    rows = [(family, w.delay_probability, w.mean, w.tail(1.0)) for family, w in walks.items()]
    return pd.DataFrame(rows, columns=["family", "limit_delay", "limit_mean", "limit_tail"])


def _sawtooth(beta: float) -> pd.DataFrame:
    """Computes the terms that predict the error when N = R + β√R is rounded up.

    Rounding up by θ changes β by (θ − β²/2)/√N, and log P(W = 0) by ``gradient`` times that.
    """
    step = 1e-4 * beta
    below, above = (GaussianWalkMaximum(beta + d).no_delay_probability for d in (-step, step))
    row = {
        "beta": beta,
        "limit_delay": GaussianWalkMaximum(beta).delay_probability,
        "constant": correction.sharp_constant(cases.qed(100, beta)),
        "gradient": math.log(above / below) / (2 * step),
    }
    return pd.DataFrame([row])


def _waits(settings: grids.Distributions | grids.SingleServer) -> pd.DataFrame:
    """Tabulates the limiting cdf of the wait, for N servers and for one fast server (Brownian)."""
    levels, parts = np.sort(settings.levels), []
    for dist in settings.arrivals:
        sigma = cases.arrival_cv(dist)
        walk, x = GaussianWalkMaximum(settings.beta, sigma), sigma * levels
        columns = {"limit": walk.cdf(x), "brownian": -np.expm1(-walk.tail_rate * x)}
        parts.append(pd.DataFrame({"arrivals": dist.label, "level": levels} | columns))
    return pd.concat(parts, ignore_index=True)


def _in_system(settings: grids.NumberInSystem) -> pd.DataFrame:
    walk = _walk(settings.beta)
    return pd.DataFrame(
        {"servers": size, "level": level, "limit": walk.cdf(_SIGMA * level, start=1)}
        for size in settings.servers
        for level in cases.customer_counts(settings, size).values()
    )


def _dependent(settings: grids.Dependent) -> pd.DataFrame:
    # With correlations r^k, the variance of a long sum is 1 + 2·Σ r^k per term.
    sigma = math.sqrt((1 + settings.correlation) / (1 - settings.correlation))
    walk, iid = GaussianWalkMaximum(settings.beta, sigma), GaussianWalkMaximum(settings.beta)
    return pd.DataFrame(
        {
            "quantity": ["delay_probability", "scaled_mean"],
            "limit": [walk.delay_probability, walk.mean],
            "if_independent": [iid.delay_probability, iid.mean],
        }
    )


def _heavy_tails(settings: grids.HeavyTails) -> pd.DataFrame:
    """Evaluates the stable random walk at the β that each staffing rule implies at each N."""
    shape = settings.shape
    return pd.DataFrame(
        (rule, size, pareto_delay_probability(spare / size ** (1 / shape), shape))
        for size in settings.solved
        for rule, spare in cases.spare_servers(settings, size).items()
    ).set_axis(["rule", "servers", "limit"], axis="columns")
