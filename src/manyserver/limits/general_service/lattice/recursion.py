"""The fast simulator of Mandelbaum and Momčilović (2008, §4), whose cost does not depend on N."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # its parts load when first used, and some are slow
from scipy import special

from manyserver.limits.general_service.lattice.discretization import (
    LatticeService,
    draw_noise,
    lattice_service,
)
from manyserver.model.distributions import Distribution, as_distribution
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.validate import Floats, fraction, nonnegative, positive, whole

DEFAULT_STEPS = 2**24
MOST_STEPS = 10**11

_GROUPS = 32
_BINS = 1024
_USUAL_CYCLE, _LONGEST_CYCLE = 2**19, 2**22
_WARM_UP = 8  # the warm-up is a cycle's length divided by this
# A cycle must last this many relaxation times σ²/β², and a run must see this many congested
# periods. At either bound the standard error of the mean wait is 5 to 10 %.
_RELAXATIONS = 25
_EPISODES = 400


def _estimate(value: float, standard_error: float, highest: float = math.inf) -> Estimate:
    """An interval on the log scale, as a run that misses long queues also has a low variance."""
    factor = math.exp(float(special.stdtrit(_GROUPS - 1, 0.975)) * standard_error / value)
    return Estimate(value, value / factor, min(value * factor, highest), standard_error)


def _average(groups: Floats, highest: float = math.inf) -> Estimate:
    return _estimate(float(groups.mean()), float(groups.std(ddof=1)) / math.sqrt(_GROUPS), highest)


@dataclass(frozen=True, eq=False, repr=False)
class LatticeWait:
    """Estimates of the scaled stationary wait V = lim √N·W/E S, with 95 % intervals."""

    steps: int
    """The number of steps observed. Each took one normal variate."""
    step: float
    """The lattice step Δ, in mean service times."""
    is_exact: bool
    """Whether the service distribution lies on the lattice, which leaves no discretisation bias."""
    _means: Floats
    _tails: Floats  # for each group, the fraction of steps in each bin or above it
    _scale: float

    @property
    def delay_probability(self) -> Estimate:
        """The delay probability P(V > 0)."""
        return _average(self._tails[:, 0], 1.0)

    @property
    def mean(self) -> Estimate:
        """The mean scaled wait E V."""
        return _average(self._means)

    def tail(self, x: float) -> Estimate:
        """The tail probability P(V > x). An x that the run seldom reached is refused."""
        groups = self._group_tails(nonnegative("x", x))
        if np.count_nonzero(groups) < _GROUPS:
            raise UnsupportedModelError(
                "the lattice recursion saw too few waits this long to estimate their "
                "probability; ask about a shorter wait, or use a longer run"
            )
        return _average(groups, 1.0)

    def cdf(self, x: float) -> float:
        """The distribution function P(V ≤ x), without an interval, for any x ≥ 0."""
        return 1 - float(self._group_tails(nonnegative("x", x)).mean())

    def quantile(self, p: float) -> float:
        """The smallest x with P(V ≤ x) ≥ p, without an interval."""
        level, tails = 1 - fraction("p", p), self._tails.mean(axis=0)
        if level >= tails[0]:
            return 0.0
        below = int(np.argmax(tails <= level))
        share = (below - (level - tails[below]) / (tails[below - 1] - tails[below])) / _BINS
        x = float(self._scale * share / (1 - share)) ** 2
        self.tail(x)  # refuses a quantile beyond the run's reach
        return x

    def _group_tails(self, x: float) -> Floats:
        position = _BINS * math.sqrt(x) / (math.sqrt(x) + self._scale)
        below = min(int(position), _BINS - 1)
        return self._tails[:, below : below + 2] @ [below + 1 - position, position - below]

    def __repr__(self) -> str:
        return f"<P(V > 0) = {self.delay_probability}, E V = {self.mean}, {self.steps} steps>"


def simulate_lattice(
    service: Distribution,
    beta: float,
    *,
    seed: int,
    arrival_scv: float = 1.0,
    steps: int | None = None,
    precision: float | None = None,
    step: float | None = None,
) -> LatticeWait:
    """Simulate the limit of √N·W/E S in the GI/GI/N queue at ρ = 1 − β/√N.

    It iterates V(t) = (E V(t − S) + X(t) − β)⁺ on a lattice, X being the stationary Gaussian limit
    of the infinite-server queue. That this is the queue's steady state is Conjecture 3.1 and
    equation (48) of Mandelbaum and Momčilović (2008, §3.8 and §4). Gamarnik and Momčilović (2008)
    prove that the steady state has a limit when the service time has finitely many values on a
    lattice.

    The intervals come from 32 independent runs and cover the Monte Carlo error alone. A lattice
    distribution has no other error. Any other is rounded to a lattice, with a bias near 0.3 %, or
    under 1 % where one customer in 40 waits. A run too short for a valid interval is refused.

    Parameters
    ----------
    service
        The service time, with a finite variance. Only its shape matters.
    beta
        The spare capacity √N·(1 − ρ), above 0.
    seed
        The seed of the random numbers. Up to the default ``steps``, every β gets the same noise
        (common random numbers), so the waits fall as β grows.
    arrival_scv
        The squared coefficient of variation of the interarrival times.
    steps
        The length of the run, about 17 million by default.
    precision
        The relative half-width wanted for the mean. Give it instead of ``steps``.
    step
        The lattice step in mean service times, chosen from the distributions by default. The bias
        of the mean falls like its square.

    Returns
    -------
    LatticeWait
        The distribution of the scaled wait: its ``delay_probability``, ``mean`` and ``tail(x)`` as
        estimates with 95 % intervals, and its ``cdf(x)`` and ``quantile(p)``.

    Examples
    --------
    >>> import manyserver as ms
    >>> wait = ms.simulate_lattice(ms.Discrete([1, 3], [0.5, 0.5]), 1.0, seed=1, steps=2**20)
    >>> round(wait.delay_probability.value, 2)
    0.21
    """
    lattice = _lattice(service, arrival_scv, step)
    beta, seed = positive("beta", beta), whole("seed", seed, 0)
    if precision is None:
        steps = _checked_steps(DEFAULT_STEPS if steps is None else steps)
        require_trusted(lattice, beta, steps)
        cycle, rounds = _layout(lattice, beta, steps)
        return _Run(lattice, beta, seed, cycle).extend(rounds)
    if steps is not None:
        raise InputError("give steps or precision, not both")
    return _run_to_precision(lattice, beta, seed, positive("precision", precision))


@dataclass(frozen=True)
class LatticeBeta:
    """The β that meets a target, and the number of steps that the whole search took."""

    beta: Estimate
    steps: int


def lattice_beta(
    service: Distribution,
    *,
    seed: int,
    delay_probability: float | None = None,
    mean: float | None = None,
    arrival_scv: float = 1.0,
    steps: int = DEFAULT_STEPS // 4,
) -> LatticeBeta:
    """Find the β at which P(V > 0) or E V meets a target, so that R + β√R servers are needed.

    Runs of ``simulate_lattice`` use common random numbers, so the estimate falls steadily with β
    and a root can be bracketed. The standard error of β is that of the estimate, divided by the
    slope (Mandelbaum and Momčilović 2008, §4).

    Parameters
    ----------
    service, seed, arrival_scv
        As in ``simulate_lattice``.
    delay_probability, mean
        The target for P(V > 0) or for E V, where V is the limit of √N·W/E S. Give one of them.
    steps
        The length of each run. A target that this many steps cannot resolve is refused.

    Returns
    -------
    LatticeBeta
        ``beta`` as an estimate with a 95 % interval, and the ``steps`` that the search took.
    """
    if (delay_probability is None) == (mean is None):
        raise InputError("give one target: delay_probability or mean")
    name = "mean" if delay_probability is None else "delay_probability"
    target = positive(name, fraction(name, delay_probability) if mean is None else mean)
    steps = _checked_steps(steps)
    service = as_distribution("service", service)
    lattice = _lattice(service, arrival_scv, None)
    low, high = trusted_betas(lattice, steps)
    start = min(max(math.sqrt(lattice.noise_variance), low), high)

    @cache
    def run(beta: float) -> LatticeWait:
        return simulate_lattice(service, beta, seed=seed, arrival_scv=arrival_scv, steps=steps)

    def excess(beta: float) -> float:
        return math.log(getattr(run(beta), name).value / target)

    factor = 2.0 if excess(start) > 0 else 0.5
    near = far = start
    while excess(near) * excess(far) > 0:
        near, far = far, min(max(far * factor, low), high)
        if near == far:
            raise UnsupportedModelError(
                f"a {name} of {target:g} needs a beta outside {low:.3g} to {high:.3g}, the range "
                f"that {steps} steps can resolve; use more steps"
            )
    beta = float(scipy.optimize.brentq(excess, near, far, rtol=1e-4))
    beside = beta * (0.98 if beta * 0.98 >= low else 1.02)
    slope = abs((excess(beside) - excess(beta)) / (beside - beta))
    error = getattr(run(beta), name).standard_error / target / slope
    return LatticeBeta(_estimate(beta, error), run.cache_info().currsize * run(beta).steps)


def trusted_betas(lattice: LatticeService, steps: int) -> tuple[float, float]:
    """The smallest and the largest β for which a run of ``steps`` gives a valid interval."""
    cycle = min(steps / _GROUPS, _LONGEST_CYCLE)
    # Truncating the tail removes work, which moves β by about the square root of that fraction.
    for_relaxation = _RELAXATIONS * lattice.variability / (cycle * lattice.step)
    low = math.sqrt(max(for_relaxation, 100 * lattice.lost_work))
    rarest = _EPISODES * _correlation_steps(lattice) / steps
    high = -float(special.ndtri(min(rarest, 0.5))) * math.sqrt(lattice.noise_variance)
    if low >= high or cycle < _shortest_cycle(lattice):
        raise UnsupportedModelError(
            f"{steps} steps of the lattice recursion are too few for distributions this variable; "
            "use a longer run, or simulate the queue"
        )
    return low, high


def require_trusted(lattice: LatticeService, beta: float, steps: int) -> None:
    """Raise ``UnsupportedModelError`` unless β is within ``trusted_betas``."""
    low, high = trusted_betas(lattice, steps)
    if not low <= beta <= high:
        reason = "delays are too rare for the run to see"
        if beta < low:
            reason = "the queue is too near saturation for the run to settle"
        raise UnsupportedModelError(
            f"at beta = {beta:.3g} {reason}: {steps} steps of the lattice recursion cover beta "
            f"from {low:.3g} to {high:.3g} for these distributions. Simulate the queue, or call "
            "simulate_lattice with more steps"
        )


def _lattice(service: Distribution, arrival_scv: float, step: float | None) -> LatticeService:
    if step is not None and positive("step", step) > 1:
        raise InputError(f"step is in mean service times and must be at most 1, not {step:g}")
    service = as_distribution("service", service)
    return lattice_service(service, nonnegative("arrival_scv", arrival_scv), step)


def _checked_steps(steps: int) -> int:
    if whole("steps", steps) > MOST_STEPS:
        raise InputError(f"steps must be at most {MOST_STEPS:.0e}, about an hour, not {steps:.3g}")
    return int(steps)


def _correlation_steps(lattice: LatticeService) -> float:
    """The correlation time of the noise in steps, which is about a mean residual service time."""
    return max(max(1.0, (1 + lattice.service_scv) / 2) / lattice.step, 1.0)


def _shortest_cycle(lattice: LatticeService) -> int:
    """The shortest cycle whose warm-up spans the longest service time twice."""
    return 2 * _WARM_UP * lattice.probabilities.size


def _settled_cycle(lattice: LatticeService, beta: float) -> float:
    """A cycle length whose warm-up leaves no bias that even a very long run could detect."""
    relaxation = lattice.variability / beta**2 / lattice.step
    return min(max(4 * _RELAXATIONS * relaxation, _shortest_cycle(lattice)), _LONGEST_CYCLE)


def _fast_length(length: float) -> int:
    return 2 * scipy.fft.next_fast_len(math.ceil(length / 2), real=True)


def _layout(lattice: LatticeService, beta: float, steps: int) -> tuple[int, int]:
    """The length of a cycle, and the cycles per group. Up to the default ``steps``, that is 1."""
    rounds = max(int(steps / _GROUPS / max(_USUAL_CYCLE, _settled_cycle(lattice, beta))), 1)
    return _fast_length(steps / _GROUPS / rounds), rounds


def _run_to_precision(
    lattice: LatticeService, beta: float, seed: int, precision: float
) -> LatticeWait:
    require_trusted(lattice, beta, MOST_STEPS)
    run = _Run(lattice, beta, seed, _fast_length(max(_settled_cycle(lattice, beta), 2048)))
    delay = special.ndtr(-beta / math.sqrt(lattice.noise_variance))
    fewest = _EPISODES * _correlation_steps(lattice) / delay
    result = run.extend(math.ceil(fewest / (_GROUPS * run.cycle)))
    while (ratio := result.mean.half_width / (precision * result.mean.value)) > 1:
        if result.steps * ratio**2 > MOST_STEPS:
            raise UnsupportedModelError(
                f"a precision of {precision:g} needs about {result.steps * ratio**2:.1g} steps, "
                f"and the most is {MOST_STEPS:.0e}; ask for less"
            )
        # Overshooting a little keeps the run from stopping on a spread that is small by luck.
        result = run.extend(math.ceil(run.rounds * (1.2 * ratio**2 - 1)))
    return result


class _Run:
    """A run of independent groups, each of which accumulates cycles of periodic noise.

    Each cycle warms up on the last part of its own noise, so the warm-up needs no extra variates.
    """

    def __init__(self, lattice: LatticeService, beta: float, seed: int, cycle: int) -> None:
        self.lattice, self.beta, self.seed, self.cycle = lattice, beta, seed, cycle
        self.rounds = 0
        self.totals = np.zeros(_GROUPS)
        self.counts = np.zeros((_GROUPS, _BINS), dtype=np.int64)

    def extend(self, rounds: int) -> LatticeWait:
        """Run ``rounds`` more cycles in every group, and return the estimates from all cycles."""
        from manyserver.limits.general_service.lattice.kernel import iterate

        lattice, cycle, warm_up = self.lattice, self.cycle, self.cycle // _WARM_UP
        lags = (np.flatnonzero(lattice.probabilities[1:]) + 1).astype(np.uint64)
        # A service time of 0 puts V(t) on both sides of the recursion; the gain solves for it.
        gain, scale = 1 / lattice.survival[0], lattice.variability**0.25
        weights = lattice.probabilities[lags]
        constants = (lags, weights, self.beta, gain, lattice.delay_margin, scale)
        amplitudes = lattice.noise_amplitudes(cycle)
        end = warm_up + cycle
        path = np.zeros(end + lattice.probabilities.size)
        for turn in range(self.rounds, self.rounds + rounds):
            for group in range(_GROUPS):
                rng = np.random.default_rng([self.seed, turn, group])
                path[warm_up:end] = draw_noise(amplitudes, rng)
                path[:warm_up] = path[cycle:end]
                self.totals[group] += iterate(path, warm_up, end, *constants, self.counts[group])
        self.rounds += rounds
        observed = self.rounds * cycle
        above = np.cumsum(np.pad(self.counts, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        means, tails = self.totals / observed, above / observed
        return LatticeWait(_GROUPS * observed, lattice.step, lattice.is_exact, means, tails, scale)
