"""Computes rigorous bounds on constants, and proves a bound on γ, in ball arithmetic.

A ball is an interval, given by its midpoint and radius, that always contains the true value. A
comparison of two balls is true only if it holds for all of their points. Nothing here shares code
with the library's solvers or limits.
"""

from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cache

from flint import arb, ctx

from manyserver.studies.jmm2004.settings import GAMMA_PEAK

DIGITS = 20
_BITS, _REMAINDER = 128, 1e-25
_PROOF_BITS, _PROOF_REMAINDER = 64, 1e-9
_LAST_SPLIT, _NARROWEST = 3.0, 1e-4


def _root(n: int) -> arb:
    return arb(n).sqrt()


def _normal_tail(x: arb) -> arb:
    return (x / _root(2)).erfc() / 2


def _normal_density(x: arb) -> arb:
    return (-x * x / 2).exp() / (2 * arb.pi()).sqrt()


def _series(term: Callable[[int], arb], ratio: arb, remainder: float = _REMAINDER) -> arb:
    """Sums term(n) over n ≥ 1, given |term(n)| ≤ ratioⁿ. The ball covers the truncation error."""
    if not 0 < ratio < 1:
        raise ValueError(f"the terms must fall geometrically, but their ratio is {ratio}")
    total, rest, n = arb(0), ratio / (1 - ratio), 1
    while not rest < remainder:
        total, rest, n = total + term(n), rest * ratio, n + 1
    return total + rest.union(-rest)


def alpha(b: arb, remainder: float = _REMAINDER) -> arb:
    """Encloses the limiting delay probability by Spitzer's series, using Φ(−b√n) ≤ exp(−b²n/2)."""
    exponent = _series(lambda n: _normal_tail(b * _root(n)) / n, (-b * b / 2).exp(), remainder)
    return 1 - (-exponent).exp()


def halfin_whitt(beta: arb) -> arb:
    return 1 / (1 + beta * _normal_tail(-beta) / _normal_density(beta))


def _poisson_tail(level: arb, rho: arb) -> tuple[arb, arb]:
    """Encloses P(X ≥ level) and E(X − level)⁺/E X for a Poisson X with mean ρ·level.

    Above ``level`` each probability is at most ρ times the last, which bounds the omitted terms.
    """
    mean, reach = rho * level, 1 / (1 - rho)
    mass = (level * mean.log() - mean - (level + 1).lgamma()).exp()
    tail, excess, above, negligible = arb(0), arb(0), 0, _REMAINDER / reach**2
    while not mass < negligible:
        tail, excess, above = tail + mass, excess + above * mass, above + 1
        mass *= mean / (level + above)
    rest = (mass * (above + reach) * reach).union(arb(0))
    return tail + rest, (excess + rest) / mean


def constant_service_queue(servers: int, beta: arb) -> tuple[arb, arb]:
    """Encloses P(W > 0) and √N·E W in M/D/N, by Spitzer's identities for the waits at one server.

    With G the sum of nN interarrival times, the terms are P(G < n)/n and E(n − G)⁺/n. Both are at
    most P(G < n), and so by Chernoff's bound at most (ρ·exp(1 − ρ))^(nN).
    """
    rho = 1 - beta / _root(servers)
    ratio, terms = (rho * (1 - rho).exp()) ** servers, cache(lambda k: _poisson_tail(arb(k), rho))
    exponent = _series(lambda n: terms(n * servers)[0] / n, ratio)
    return 1 - (-exponent).exp(), _root(servers) * _series(lambda n: terms(n * servers)[1], ratio)


@ctx.workprec(_BITS)
def enclosed_constants() -> list[tuple[str, str, str, float]]:
    """Lists each constant's name, description, enclosing interval and nearest float."""
    one, half, root = arb(1), arb(1) / 2, (2 * arb.pi()).sqrt()
    ratio, delay, delay_at_2 = (-half).exp(), alpha(one), alpha(arb(2))
    mean = _series(lambda n: _normal_density(_root(n)) / _root(n) - _normal_tail(_root(n)), ratio)
    constant = _series(lambda n: (n - 1) * _normal_density(_root(n)) / _root(n) ** 3, ratio) / 3
    # With an interarrival scv of c², β becomes β/√((1 + c²)/2) in GI/M/N, and β/c in GI/D/N.
    gamma_erlang = halfin_whitt((arb(8) / 5).sqrt()) / delay_at_2
    peak = arb(str(GAMMA_PEAK))
    balls = {
        "alpha": ("α(1)", delay),
        "alpha_2": ("α(2)", delay_at_2),
        "mean": ("E W at β = σ = 1", mean),
        "nu": ("ν(1)", (1 - delay) ** 2 / 2),
        "constant": ("c for M/D/N at β = 1", constant),
        "explicit": ("ζ(3/2)/(3√(2π))", (3 * half).zeta() / (3 * root)),
        "cubic": ("coefficient of b³ in α(b)", -((half.zeta() / root) ** 2) / _root(2)),
        "halfin_whitt": ("limit of M/M/N's P(W > 0) at β = 1", halfin_whitt(one)),
        "gamma": (f"γ({GAMMA_PEAK})", halfin_whitt(peak) / alpha(peak)),
        "gamma_erlang": ("γ(1) with an interarrival scv of 0.25", gamma_erlang),
    }
    for size in (10, 100, 1000, 10_000):
        delay, mean = constant_service_queue(size, beta=one)
        balls[f"delay_{size}"] = (f"P(W > 0) in M/D/{size} at β = 1", delay)
        balls[f"mean_{size}"] = (f"√N·E W in M/D/{size} at β = 1", mean)
    return [(name, text, as_interval(x), float(x)) for name, (text, x) in balls.items()]


def as_interval(ball: arb) -> str:
    """Formats a ball as decimal bounds, rounded outward. As text, they lose no digits in a CSV."""
    if ball.rel_accuracy_bits() < 3.5 * DIGITS:
        raise ArithmeticError(f"{ball} is too wide for {DIGITS} digits")
    middle, radius, power = (int(part) for part in ball.mid_rad_10exp())
    lower = Context(DIGITS, ROUND_FLOOR).scaleb(Decimal(middle - radius), power)
    upper = Context(DIGITS, ROUND_CEILING).scaleb(Decimal(middle + radius), power)
    return f"[{lower}, {upper}]"


@ctx.workprec(_PROOF_BITS)
def prove_gamma_below(bound: str) -> dict[str, object]:
    """Tries to prove that γ = α_M/α_D is below the decimal ``bound`` for every β > 0.

    Both functions decrease, so on [a, b] γ is at most α_M(a)/α_D(b). Intervals are bisected until
    this is below the bound; their endpoints are binary fractions, and so exact. Beyond the last
    interval, α_D ≥ Φ(−β) ≥ φ(β)·β/(1 + β²) and α_M ≤ φ(β)/(βΦ(β)) give γ ≤ (1 + β⁻²)/Φ(β), which
    decreases in β.
    """
    level, last = arb(bound), arb(_LAST_SPLIT)
    constant_service = cache(lambda beta: alpha(arb(beta), _PROOF_REMAINDER))
    if not (1 + 1 / last**2) / _normal_tail(-last) < level:
        return {"outcome": "undecided"}
    pending, ends = [(0.0, _LAST_SPLIT)], []
    while pending:
        low, high = pending.pop()
        if halfin_whitt(arb(low)) / constant_service(high) < level:
            ends.append(high)
        elif high - low < _NARROWEST:
            # Look for a counterexample last, so that a false bound tests the bisection itself.
            if halfin_whitt(arb(GAMMA_PEAK)) / constant_service(GAMMA_PEAK) > level:
                return {"outcome": "refuted", "counterexample": GAMMA_PEAK}
            return {"outcome": "undecided"}
        else:
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
    splits = {"first_split": min(ends), "last_split": max(ends)}
    return {"outcome": "proved", "intervals": len(ends)} | splits
