"""Chooses the exact method for a queue."""

import math
from contextlib import suppress
from typing import overload

from manyserver.exact_methods.day.solve import ExactDay
from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.exponential_service.erlang import MOST_SERVERS
from manyserver.exact_methods.general_service import two_phase
from manyserver.exact_methods.general_service.chain_solution import FOR_FEW_PHASES, require_fit
from manyserver.exact_methods.general_service.expansion_answer import GeneralService
from manyserver.exact_methods.models import MODELS, Model, model_names
from manyserver.model.day import Day, DayPerformance
from manyserver.model.distributions import Exponential, FiniteSupport
from manyserver.model.errors import InputError, ManyserverError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.model.validate import Floats

# Cost is estimated from operation counts, not timed, so that every machine makes the same choices.
_OPERATIONS_PER_SECOND = 1.5e10
_MOST_SECONDS = 100
# The typical time of the general-service expansion, and its factors in two harder cases.
_EXPANSION_SECONDS, _WITH_PATIENCE, _WITH_GENERAL_ARRIVALS = 0.1, 4, 3
_MODERATE_SCV = 10  # up to this, the expansion seldom falls back on the two-phase solver


@overload
def exact(queue: Queue) -> Performance[float]: ...
@overload
def exact(queue: Day) -> DayPerformance[Floats]: ...
def exact(queue: Queue | Day) -> Performance[float] | DayPerformance[Floats]:
    """Compute the exact steady state of a queue, at its actual number of servers.

    With GI and G for any distribution, it solves

    - GI/D/N, by Pollaczek's integrals for the random walk of one server (Jelenković, Mandelbaum and
      Momčilović 2004, Lemma 2);
    - GI/M/N and GI/M/N/N, by the formulas of Erlang (1917) and Takács (1962);
    - M/G/N/N, by Erlang B;
    - M/M/N/K, M/M/N+M (Erlang A), M/M/N/K+M and M/M/N+G, at any load, from the density of the
      offered wait (Baccelli and Hébuterne 1981);
    - GI/G/N, GI/G/N/K and GI/G/N+G, by expanding the QBD process (Neuts 1981) about the
      equilibrium of its phases. A distribution that is not phase-type is fitted first.

    Values have a relative error below 1e-8, also when they are tiny, unless ``error_bound`` and
    ``notes`` state more. GI/D/N may have to round discrete interarrival times. The expansion aims
    at 1e-8 for up to four phases (1e-6 with abandonment) and at 0.1 % for other distributions. Its
    error is estimated by comparing successive orders, and it refuses a queue if they differ by over
    1 %. Far tails and rare losses can be less accurate: ``error`` gives the error of any one value,
    and reading a value that may be over 1 % off gives an ``UnreliableResultWarning``. So does a
    probability or mean below 1e-300, which is given as 0.

    Other models raise ``UnsupportedModelError``, as does a queue for which that accuracy is out of
    reach. The range is 10⁹ servers, a load per server from 1e-12 to 1e12, an arrival scv from 1e-8
    to 1e6 or infinite, a waiting room of 10¹², and a mean patience of 1e-9 to 1e9 service times.

    Parameters
    ----------
    queue
        A ``Queue``. A ``Day`` with exponential service and patience gets a value for each period,
        from a Markov chain, with an absolute error below 1e-6.

    Returns
    -------
    Performance or DayPerformance
        The probabilities, the means and the distribution of the wait, in the queue's unit of time.

    References
    ----------
    - Baccelli and Hébuterne (1981), Performance ’81, 159–179.
    - Erlang (1917), Elektroteknikeren 13, 5–13.
    - Jelenković, Mandelbaum and Momčilović (2004), Queueing Systems 47, 53–69.
    - Neuts (1981), Matrix-Geometric Solutions in Stochastic Models, Johns Hopkins.
    - Takács (1962), Introduction to the Theory of Queues, Oxford.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/D/100", arrival_rate=95, mean_service=1.0)
    >>> round(ms.exact(queue).delay_probability, 9)
    0.475114852
    >>> queue = ms.Queue.from_kendall("LN/D/100", arrival_rate=90, mean_service=1.0, arrival_scv=2)
    >>> round(ms.exact(queue).mean_wait, 8)
    0.03355898
    >>> queue = ms.Queue(1000, ms.Exponential(1 / 968), ms.Lognormal(1, 1.5))
    >>> round(ms.exact(queue).delay_probability, 4)
    0.2205
    """
    if isinstance(queue, Day):
        return ExactDay(queue)
    return exact_to(queue, 0.0)


def exact_to(queue: Queue, tolerance: float) -> ExactPerformance:
    """Solve like ``exact``, but only to this relative error, which speeds up a search.

    Only general service gets faster. With ``math.inf`` only the lowest order is solved, which is
    usually within 1 %, and ``error_bound`` is None.
    """
    model, plain = _model(queue), queue.simplified()
    result = _general(plain, tolerance) if model.solver is GeneralService else model.solver(plain)
    result.queue = queue
    return result


def _general(queue: Queue, tolerance: float) -> ExactPerformance:
    """Use the expansion, or the two-phase solver if it applies and the expansion is inexact."""
    if not (two_phase.is_in_range(queue) and _two_phase_seconds(queue) <= _MOST_SECONDS):
        return GeneralService(queue, tolerance)
    with suppress(UnsupportedModelError):
        result = GeneralService(queue, tolerance)
        if (result.error_bound or 0) <= max(tolerance, FOR_FEW_PHASES):
            return result
    return two_phase.TwoPhaseService(queue)


def require_solvable(queue: Queue) -> None:
    """Raise the error that ``exact`` would for this model, range and fit, without solving.

    With a general distribution, ``exact`` may still refuse later, for lack of accuracy.
    """
    _model(queue)


def prefers_exact(queue: Queue, seconds: float = 5.0) -> bool:
    """Whether ``exact`` supports the queue, and would take no more than about ``seconds``.

    The default is the time to simulate to a few per cent, at the sizes where the choice matters.
    This fits a general distribution (the fit is cached), but solves nothing.
    """
    try:
        return _seconds(_model(queue), queue) <= seconds
    except ManyserverError:
        return False


def is_by_expansion(queue: Queue) -> bool:
    """Whether ``exact`` uses the general-service expansion, which may still refuse the queue."""
    return _model(queue).solver is GeneralService


def _seconds(model: Model, queue: Queue) -> float:
    """Estimate the CPU time of ``exact``. It is negligible except for general service."""
    if model.solver is not GeneralService:
        return 0.0
    queue, seconds = queue.simplified(), _EXPANSION_SECONDS
    if queue.patience:
        seconds *= _WITH_PATIENCE
    if not isinstance(queue.interarrival, Exponential):
        seconds *= _WITH_GENERAL_ARRIVALS
    is_very_variable = max(queue.service.scv, queue.interarrival.scv) > _MODERATE_SCV
    if is_very_variable and two_phase.is_in_range(queue):
        seconds += _two_phase_seconds(queue)
    return seconds


def _two_phase_seconds(queue: Queue) -> float:
    return two_phase.operations(queue) / _OPERATIONS_PER_SECOND


def _model(queue: Queue) -> Model:
    """Find the queue's row of ``MODELS``, or raise the error that explains why there is none."""
    if not isinstance(queue, Queue):
        raise InputError(
            f"expected a Queue or a Day, such as Queue.from_kendall gives, not {queue!r}"
        )
    queue.require_stable()
    plain = queue.simplified()
    model = next((model for model in MODELS if model.fits(plain)), None)
    if model is None:
        raise UnsupportedModelError(
            f"there is no exact method for {queue.notation}; use simulation. Exact answers exist "
            f"for {model_names()}"
        )
    _require_in_range(plain)
    if model.solver is GeneralService:
        require_fit(plain)
    return model


def _require_in_range(queue: Queue) -> None:
    """Refuse values beyond those on which the accuracy has been tested."""
    patience = queue.patience.mean / queue.service.mean if queue.patience else 1
    scv, load = queue.interarrival.scv, queue.traffic_intensity
    any_scv = math.isinf(scv) or isinstance(queue.interarrival, FiniteSupport)
    ranges = [
        ("a number of servers", queue.servers, 1, MOST_SERVERS),
        ("a load per server", load, 1e-12, 1e12),
        ("an arrival scv of 0, or", 1 if any_scv else scv, 1e-8, 1e6),
        ("a waiting room", queue.waiting_room or 0, 0, 1e12),
        ("a mean patience, in service times,", patience, 1e-9, 1e9),
    ]
    for what, value, low, high in ranges:
        if not low <= value <= high:
            raise UnsupportedModelError(
                f"the exact methods take {what} from {low:g} to {high:.8g}, not "
                f"{value:.10g}; check the units, or use the nearest value in that range"
            )
