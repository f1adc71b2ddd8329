"""The Gaussian limit of G/GI/∞ as the arrival rate grows. Equation numbers are Whitt's (2002).

Throughout, λ is the arrival rate, c² the interarrival scv, and H the cdf of the service time S.
Means and variances are exact for Poisson arrivals, and otherwise have a relative error of order
1/λ. Integrals of H are exact if S has finitely many values, and otherwise accurate to 1e-10.
"""

import math
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model import validate
from manyserver.model.distributions import Distribution, FiniteSupport, as_distribution
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, nonnegative, numbers, whole

_GAUSS_POINTS = 20
_MAX_CLASSES = 2000
_legendre_rule = cache(special.roots_legendre)


class Moments(NamedTuple):
    """The mean and variance of a quantity that is normal in the limit."""

    mean: float
    variance: float


def infinite_server_covariance(
    interarrival: Distribution,
    service: Distribution,
    time: ArrayLike = math.inf,
    lag: ArrayLike = 0.0,
) -> Floats:
    """The covariance of Q(s) and Q(s + t) in G/GI/∞ that starts empty, at ``time`` s and ``lag`` t.

    By (3.14) of Whitt (2002, §10.3) it tends to λ ∫₀ˢ (H(u) + c²·(1 − H(u)))·(1 − H(t + u)) du,
    where λ is the arrival rate, c² the interarrival scv and H the cdf of a service time. That is
    exact for Poisson arrivals, and otherwise has a relative error of order 1/λ.

    Parameters
    ----------
    interarrival, service : Distribution
        Either may be a ``scipy.stats`` distribution. ``interarrival`` needs a finite variance.
    time, lag : array_like
        They broadcast, and the result has their shape. The default time gives the steady state.

    Returns
    -------
    ndarray
        The covariance for each pair of a time and a lag.
    """
    interarrival, service = _dists(interarrival, service)
    excess_scv = _arrival_scv(interarrival) - 1

    def per_arrival(s: float, t: float) -> float:
        s, t = validate.nonnegative_or_infinite("time", s), nonnegative("lag", t)
        value = _survival_integral(service, s, t) if s < math.inf else _mean_excess(service, t)
        if excess_scv:
            value += excess_scv * _survival_integral(service, s, 0.0, t)
        return max(value, 0.0)  # with c² = 0 the two terms can cancel

    times, lags = numbers("time", time), numbers("lag", lag)
    return np.vectorize(per_arrival, otypes=[float])(times, lags) / interarrival.mean


def peakedness(interarrival: Distribution, service: Distribution) -> float:
    """The peakedness z: the limit of Var Q / E Q in stationary G/GI/∞ as the arrival rate grows.

    By (3.16) of Whitt (2002, §10.3), z = 1 + (c² − 1)·∫(1 − H(u))² du / E S, where c² is the
    interarrival scv and H the cdf of the service time S. It is 1 for Poisson arrivals, (1 + c²)/2
    for exponential service and c² for constant service.

    Parameters
    ----------
    interarrival, service : Distribution
        Either may be a ``scipy.stats`` distribution. ``interarrival`` needs a finite variance.

    Returns
    -------
    float
        z, which is above 1 for arrivals that are burstier than Poisson ones.

    Examples
    --------
    >>> import manyserver as ms
    >>> round(ms.peakedness(ms.Gamma(0.01, scv=4), ms.Exponential(1)), 6)
    2.5
    """
    interarrival, service = _dists(interarrival, service)
    variance = float(infinite_server_covariance(interarrival, service))
    return variance * interarrival.mean / service.mean


def infinite_server_moments(
    interarrival: Distribution, service: Distribution, time: float = math.inf
) -> Moments:
    """The mean and variance of the number Q in G/GI/∞, which is normal at a high arrival rate.

    The mean is λ ∫₀ᵗ P(S > u) du, and the variance is ``infinite_server_covariance`` at lag 0. In
    steady state they are the offered load R and R times the ``peakedness``: (3.15) of Whitt (2002,
    §10.3).

    Parameters
    ----------
    interarrival, service : Distribution
        Either may be a ``scipy.stats`` distribution. ``interarrival`` needs a finite variance.
    time : float
        The time t since an empty start. The default gives the steady state.

    Returns
    -------
    Moments
        The named pair ``(mean, variance)``.
    """
    interarrival, service = _dists(interarrival, service)
    stay = _survival_integral(service, validate.nonnegative_or_infinite("time", time), 0.0)
    variance = float(infinite_server_covariance(interarrival, service, time))
    return Moments(stay / interarrival.mean, variance)


def infinite_server_forecast(
    arrival_rate: float, service: Distribution, present: int, time: float
) -> Moments:
    """The exact moments of Q(t) in stationary M/GI/∞, given that Q(0) is ``present``.

    With G the stationary-excess cdf (3.17), those who remain are binomial with probability
    1 − G(t), and the newcomers are Poisson with mean λ·E S·G(t) (Example 10.3.1).
    """
    stay = _survival_integral(service, validate.nonnegative_or_infinite("time", time), 0.0)
    gone = min(stay / service.mean, 1.0)
    remaining = whole("present", present, 0) * (1 - gone)
    newcomers = nonnegative("arrival_rate", arrival_rate) * service.mean * gone
    return Moments(remaining + newcomers, remaining * gone + newcomers)


def infinite_server_staffing(
    interarrival: Distribution, service: Distribution, probability: float
) -> int:
    """The fewest servers m with P(Q ≥ m) ≤ ``probability`` in the normal limit of G/GI/∞.

    This is (4.10) of Whitt (2002, §10.4): m = ⌈R + x√(Rz)⌉, with R the offered load, z the
    ``peakedness`` and x the normal quantile. The tail of an infinite-server queue is not a delay
    probability: for that, use ``staff``.

    Parameters
    ----------
    interarrival, service : Distribution
        Either may be a ``scipy.stats`` distribution. ``interarrival`` needs a finite variance.
    probability : float
        The target, between 0 and 1.

    Returns
    -------
    int
        The number of servers, at least 1.

    Examples
    --------
    >>> import manyserver as ms
    >>> ms.infinite_server_staffing(ms.Gamma(0.01, scv=4), ms.Exponential(1), probability=0.1)
    121
    """
    if validate.fraction("probability", probability) == 0:
        raise InputError("probability must be above 0: no number of servers is always enough")
    mean, variance = infinite_server_moments(interarrival, service)
    if variance == 0:
        raise UnsupportedModelError(
            "with constant interarrival and service times Q has no normal distribution; "
            f"{math.ceil(mean)} servers are always enough"
        )
    return max(math.ceil(mean - special.ndtri(probability) * math.sqrt(variance)), 1)


class ConstantServiceClasses:
    """An infinite-server queue whose class i arrives at ``rates[i]`` and stays ``durations[i]``.

    ``arrival_covariance[i, j]`` is lim Cov(Aᵢ(t), Aⱼ(t))/t, so classes may depend on one another.
    The moments are those of (3.11) and (3.12), and hold from the longest duration on.
    """

    def __init__(
        self, rates: ArrayLike, durations: ArrayLike, arrival_covariance: ArrayLike
    ) -> None:
        flow = validate.nonnegative_array("rates", rates)
        stay = validate.nonnegative_array("durations", durations)
        matrix = numbers("arrival_covariance", arrival_covariance)
        if stay.size != flow.size or matrix.shape != (flow.size, flow.size):
            raise InputError(
                f"with {flow.size} rates, give {flow.size} durations and a "
                f"{flow.size} by {flow.size} arrival_covariance"
            )
        rounding = 1e-9 * (np.abs(matrix).max() + flow.max())
        if not (
            np.isfinite(matrix).all()
            and np.abs(matrix - matrix.T).max() <= rounding
            and np.linalg.eigvalsh(matrix)[0] >= -rounding
        ):
            raise InputError("arrival_covariance must be symmetric and positive semidefinite")
        self.rates, self.durations = flow.copy(), stay.copy()
        self.arrival_covariance = matrix.copy()

    @classmethod
    def split(
        cls, interarrival: Distribution, service: Distribution, dependence: ArrayLike | None = None
    ) -> Self:
        """Split one renewal stream into a class for each of finitely many service times.

        The class may depend on the interarrival time U that precedes the customer: then
        ``dependence[i]`` is dᵢ = Cov(1{class i}, U/E U), with classes in increasing order of
        service time. The covariance is λ·(pᵢδᵢⱼ + (c² − 1)·pᵢpⱼ − pⱼdᵢ − pᵢdⱼ): (3.13), corrected.
        """
        if not isinstance(service, FiniteSupport) or service.atoms[0].size > _MAX_CLASSES:
            raise UnsupportedModelError(
                f"classes need a service time with at most {_MAX_CLASSES} values; round it to a "
                "Discrete distribution, or use infinite_server_moments"
            )
        durations, shares = service.atoms
        matrix = np.diag(shares) + (_arrival_scv(interarrival) - 1) * np.outer(shares, shares)
        if dependence is not None:
            d = numbers("dependence", dependence)
            if d.shape != shares.shape or not abs(d.sum()) < 1e-9:
                raise InputError(f"dependence must hold {shares.size} numbers that add up to 0")
            matrix -= np.outer(d, shares) + np.outer(shares, d)
        return cls(shares / interarrival.mean, durations, matrix / interarrival.mean)

    def _moments(self, per_arrival: Floats, overlap: Floats) -> Moments:
        variance = float(np.sum(self.arrival_covariance * overlap))
        return Moments(float(self.rates @ per_arrival), max(variance, 0.0))

    @property
    def number_in_system(self) -> Moments:
        """The moments of Q. The covariance of classes i and j has the weight min(xᵢ, xⱼ)."""
        return self._moments(self.durations, np.minimum.outer(self.durations, self.durations))

    @property
    def workload(self) -> Moments:
        """The moments of the remaining work. Durations a ≤ b have the weight b·a²/2 − a³/6."""
        shorter = np.minimum.outer(self.durations, self.durations)
        longer = np.maximum.outer(self.durations, self.durations)
        return self._moments(self.durations**2 / 2, longer * shorter**2 / 2 - shorter**3 / 6)

    def departures(self, interval: float) -> Moments:
        """The moments of the departures in an ``interval`` s. The weight is (s − |xᵢ − xⱼ|)⁺."""
        length = np.full(self.rates.size, nonnegative("interval", interval))
        apart = np.abs(np.subtract.outer(self.durations, self.durations))
        return self._moments(length, np.maximum(length - apart, 0.0))


def _dists(interarrival: object, service: object) -> tuple[Distribution, Distribution]:
    return as_distribution("interarrival", interarrival), as_distribution("service", service)


def _arrival_scv(interarrival: Distribution) -> float:
    if math.isinf(interarrival.scv):
        raise UnsupportedModelError(
            "the Gaussian limit needs interarrival times with a finite variance; simulate instead"
        )
    return interarrival.scv


def _mean_excess(service: Distribution, x: float) -> float:
    """The expected excess E(S − x)⁺."""
    # A heavy tail's integral converges slowly, so use this difference unless it cancels.
    difference = service.mean - _survival_integral(service, x, 0.0)
    if difference > 1e-3 * service.mean and not isinstance(service, FiniteSupport):
        return difference
    return _survival_integral(service, math.inf, x)


def _survival_integral(service: Distribution, end: float, *shifts: float) -> float:
    """The integral over 0 < u < ``end`` of the product of P(S > u + shift) over the shifts."""
    if end == math.inf and shifts == (0.0,):
        return service.mean
    if isinstance(service, FiniteSupport):  # constant between the atoms
        landmarks, points = service.atoms[0], 1
        edges = np.zeros(1)
    else:
        # Panels double in width away from 0, and away from the mean for a narrow distribution.
        offsets = math.sqrt(min(service.scv, 1.0)) * 2.0 ** np.arange(-1, 40)
        landmarks = service.mean * (1 + np.concatenate([-offsets, offsets]))
        landmarks = np.append(landmarks, service.landmarks)
        points = _GAUSS_POINTS
        edges = service.mean * 2.0 ** np.arange(-60, 200)
    edges = np.concatenate([[0.0], edges, *(landmarks - shift for shift in shifts)])
    edges = np.unique(np.clip(np.append(edges, end) if end < math.inf else edges, 0.0, end))
    nodes, weights = _legendre_rule(points)
    half_widths = np.diff(edges) / 2
    u = edges[:-1, None] + half_widths[:, None] * (nodes + 1)
    integrand = np.prod([service.survival(u + shift) for shift in shifts], axis=0)
    return float(half_widths @ integrand @ weights)
