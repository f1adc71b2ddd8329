"""The claims of section 10.3, on infinitely many servers."""

import numpy as np

from manyserver.studies.framework.checks import STANDARD_ERRORS, close
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.claims.common import (
    EXTRAPOLATION,
    PUBLISHED,
    extrapolated_evidence,
    largest,
    matches,
    reaches_limit,
    shrinks,
)

_RATE = PUBLISHED.infinite_servers.rates[-1]
# A renewal count's mean and variance are linear in time up to a constant: 1.5 and about −2.5 for
# the gamma distribution used here, and −7.5 for the variance under the hyperexponential one.
_MOMENT_BIAS = 4 / _RATE
_PEAKEDNESS_BIAS = 10 / PUBLISHED.peakedness.loads[-1]
# Skewness and discreteness shift a cdf by a term of order 1/√λ.
_CDF_BIAS = 0.2 / np.sqrt(_RATE)
_MOMENTS = (
    "number mean",
    "workload mean",
    "departures mean",
    "number variance",
    "departures variance",
    "covariance",
)


@claim(
    location="Theorem 10.3.1, Remark 10.3.2, (3.11) and (3.14)",
    statement="With finitely many service times, and arrivals whose limit is Brownian, G/GI/∞ "
    "tends to a Gaussian process with the moments (3.11) and the covariance (3.14). It is "
    "stationary from the longest service time on.",
    recorded="reproduced",
    figure="infinite_servers",
    finding="This excludes the variance of the workload, which (3.11) takes from (3.12). The claim "
    "workload_variance covers that.",
    given=("whitt2002.workload_variance", "Remark 10.3.2"),
)
def theorem10_3_1(tables: Tables) -> Evidence:
    table = tables["infinite_servers"]
    busiest = largest(table, "rate")
    moments = busiest[~busiest["quantity"].isin(["cdf", "workload variance"])]
    variance = select(busiest, quantity="number variance")
    longest = PUBLISHED.infinite_servers.longest_service
    late = variance[variance["point"] >= longest]
    settled = value_at(variance, "limit", point=longest)
    return extrapolated_evidence(
        select(tables["extrapolated"], quantity="number variance", point=3),
        quantity="exact Var Q/λ at the longest service time, extrapolated in 1/λ; c² = 4, service "
        "1 or 3",
        as_stated=[
            *(reaches_limit(tables, system="infinite", quantity=name) for name in _MOMENTS),
            *(
                matches(f"{quantity} / λ", rows, bias=_MOMENT_BIAS)
                for quantity, rows in moments.groupby("quantity")
            ),
            matches("the normal cdf", select(busiest, quantity="cdf"), bias=_CDF_BIAS),
            shrinks("the error of the cdf", select(table, quantity="cdf"), "rate"),
            shrinks("the error of the mean", select(table, quantity="number mean"), "rate"),
            matches("the stationary variance", late.assign(limit=settled), bias=_MOMENT_BIAS),
        ],
    )


@claim(
    location="(3.12)",
    statement=r"The workloads of two classes have the covariance $\Sigma_{ij} [(x_i \vee x_j)(x_i "
    r"\wedge x_j)/2 - (x_i \wedge x_j)^3/6]$.",
    recorded="corrected",
    figure="workload",
    finding=r"The first term is $(x_i \vee x_j)(x_i \wedge x_j)^2/2$. For M/D/∞ that gives the "
    r"exact variance $\lambda x^3/3$. The printed form agrees only at $x = 1$, and is negative "
    "beyond $x = 3$.",
    transcription=True,
)
def workload_variance(tables: Tables) -> Evidence:
    constant = tables["workload"]
    mixed = select(largest(tables["infinite_servers"], "rate"), quantity="workload variance")
    row = select(constant, duration=2)
    return Evidence(
        quantity="workload variance / λ in M/D/∞ with service time 2, against Campbell’s theorem",
        computed=row["limit"].item(),
        expected=2**3 / 3,  # the integral of u² over the remaining service times u
        tolerance=1e-12,
        formula=row["printed"].item(),
        as_stated=[
            matches("printed, M/D/∞", constant, "printed"),
            matches("printed, two classes", mixed, "printed", _MOMENT_BIAS),
        ],
        correction=[
            reaches_limit(tables, quantity="workload variance"),
            matches("corrected, M/D/∞", constant),
            matches("corrected, two classes", mixed, bias=_MOMENT_BIAS),
        ],
    )


@claim(
    location="(3.13)",
    statement="Classes $i$ and $j$ of a split stream have a covariance with the cross terms $p_i "
    r"\Sigma_{i,m+1} + p_j \Sigma_{j,m+1}$.",
    recorded="corrected",
    figure="workload",
    finding=r"The probabilities are swapped: the terms are $p_j \Sigma_{i,m+1} + p_i "
    r"\Sigma_{j,m+1}$. This matters only when a customer's class depends on the arrival process, "
    "so (3.14) holds.",
    transcription=True,
)
def split_covariance(tables: Tables) -> Evidence:
    table = tables["split"]
    row = select(table, share=0.8)
    return Evidence(
        quantity="Cov(A₁(t), A₂(t))/t for Poisson arrivals, when the shortest 80 % of the "
        "interarrival times end in class 1",
        computed=row["limit"].item(),
        # The renewal-reward theorem gives q(p − q)·log q, for the class probabilities p and q.
        expected=0.2 * (0.8 - 0.2) * np.log(0.2),
        tolerance=1e-12,
        formula=row["printed"].item(),
        as_stated=[matches("printed", table, "printed", 1 / PUBLISHED.split.duration)],
        correction=[matches("corrected", table, bias=1 / PUBLISHED.split.duration)],
    )


@claim(
    location="(3.15), (3.16) and Remark 10.3.3",
    statement=r"The ratio of the variance of $Q$ to its mean tends to $1 + (c^2 - 1) \mu "
    r"\int_0^\infty (1 - H(u))^2 du$, which is $(c^2 + 1)/2$ for exponential service.",
    recorded="reproduced",
    figure="peakedness",
)
def peakedness(tables: Tables) -> Evidence:
    table = select(tables["peakedness"], quantity="peakedness")
    busiest = largest(table, "load")
    exponential = select(busiest, service="exponential")
    closed_form = (exponential["arrival_scv"] + 1) / 2
    return extrapolated_evidence(
        select(tables["extrapolated"], quantity="peakedness"),
        quantity="exact peakedness for c² = 4 and exponential service, extrapolated in 1/λ",
        as_stated=[
            matches("(3.16) for every pair of distributions", busiest, bias=_PEAKEDNESS_BIAS),
            shrinks("the error of (3.16) as the load grows", table, "load"),
            close("(3.16) for exponential service", exponential["limit"], closed_form, 1e-9),
        ],
    )


@claim(
    location="Remark 10.3.3",
    statement=r"For exponential service, $\mu \int_0^\infty (1 - H(u)) du = 1/2$.",
    recorded="corrected",
    figure="integrals",
    finding="That integral is 1 for every distribution. The integrand must be squared, as in "
    "(3.16); the remark's conclusion $z = (c^2 + 1)/2$ still holds.",
    transcription=True,
    origin="source",
)
def remark10_3_3(tables: Tables) -> Evidence:
    rows = select(largest(tables["peakedness"], "load"), quantity="peakedness")
    rows = select(rows, service="exponential")
    rows = rows.assign(limit=1 + (rows["arrival_scv"] - 1) / 2)
    integrals = tables["integrals_limit"].iloc[-1]
    return Evidence(
        quantity="the integral that the exact peakedness z implies, (z − 1)/(c² − 1) at c² = 4",
        computed=(value_at(tables["extrapolated"], "extrapolated", quantity="peakedness") - 1) / 3,
        expected=0.5,
        tolerance=EXTRAPOLATION,
        published=0.5,
        formula=integrals["printed"],
        as_stated=[close("the integral as printed", integrals["printed"], 0.5, 1e-9)],
        correction=[
            close("the integral with the integrand squared", integrals["limit"], 0.5, 1e-9),
            matches("simulated peakedness, with ½ as the integral", rows, bias=_PEAKEDNESS_BIAS),
        ],
    )


@claim(
    location="Example 10.3.1",
    statement="Given $n$ present in stationary M/GI/∞, the number at time $t$ is binomial with "
    r"probability $1 - H_e(t)$, plus an independent Poisson number with mean $\gamma H_e(t)$.",
    recorded="reproduced",
    figure="recovery",
    finding="We check the mean and the variance that follow.",
)
def example10_3_1(tables: Tables) -> Evidence:
    table = tables["recovery"]
    constant = select(table, service="deterministic", point=0.4)
    row = select(constant, quantity="mean")
    return Evidence(
        quantity="simulated E(Q(0.4) | Q(0) = 15) in M/D/∞ at 10 erlangs",
        computed=row["value"].item(),
        expected=15 * 0.6 + 10 * 0.4,
        tolerance=STANDARD_ERRORS * row["standard_error"].item(),
        formula=row["limit"].item(),
        as_stated=[
            # With constant service, each initial customer leaves by time 0.4 with probability 0.4.
            close("the formulas in M/D/∞", constant["limit"], [13, 15 * 0.24 + 4], 1e-9),
            matches("the conditional mean", select(table, quantity="mean")),
            matches("the conditional variance", select(table, quantity="variance")),
        ],
    )
