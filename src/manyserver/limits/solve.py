"""The public function ``limit``, which takes a stationary queue or a time-varying ``Day``."""

from typing import overload

from manyserver.limits.day.solve import DayLimit
from manyserver.limits.regime import distance_from_regime
from manyserver.limits.steady_state import require_limit, steady_state_limit
from manyserver.model.day import Day, DayPerformance
from manyserver.model.errors import InputError
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.model.validate import Floats


@overload
def limit(queue: Queue) -> Performance[float]: ...
@overload
def limit(queue: Day) -> DayPerformance[Floats]: ...
def limit(queue: Queue | Day) -> Performance[float] | DayPerformance[Floats]:
    """Approximate a queue by its many-server heavy-traffic (QED, Halfin–Whitt) limit.

    For interarrival times of finite variance, it covers

    - GI/D/N (Jelenković, Mandelbaum and Momčilović 2004, Theorem 1);
    - GI/M/N with any waiting room (Halfin and Whitt 1981; Whitt 2002, §10.4);
    - M/M/N+G, if the patience has a positive, finite density at 0 (Garnett, Mandelbaum and Reiman
      2002; Zeltyn and Mandelbaum 2005);
    - GI/G/N with any waiting room and patience, by the diffusion of Puhalskii and Reiman (2000) and
      Dai, He and Tezcan (2010). It is computed to 1e-6 for up to four service phases, and to about
      0.1 % if the distribution must be fitted. A patience with a zero or infinite density at 0 gets
      the hazard-rate form of Reed and Tezcan (2012);
    - GI/G/N with service times that cannot be fitted, by a Monte Carlo run of a conjecture
      (Mandelbaum and Momčilović 2008, §3.8).

    The error is of order 1/√N when β = √N·(1 − ρ) is moderate. ``notes`` says when the queue is so
    far from that regime that a probability of delay or loss, or the mean wait, may be 15 % off.

    Parameters
    ----------
    queue
        A ``Queue`` or a ``Day``. Each period of a ``Day`` gets the limit at the load that
        infinitely many servers would carry (the modified-offered-load approximation).

    Returns
    -------
    Performance or DayPerformance
        The probabilities, the means, and the distributions of the wait and of the number in
        system, in the queue's unit of time.

    References
    ----------
    - Dai, He and Tezcan (2010), Annals of Applied Probability 20, 1854–1890.
    - Garnett, Mandelbaum and Reiman (2002), Manufacturing & Service Operations Management 4,
      208–227.
    - Halfin and Whitt (1981), Operations Research 29, 567–588.
    - Jelenković, Mandelbaum and Momčilović (2004), Queueing Systems 47, 53–69.
    - Mandelbaum and Momčilović (2008), Mathematics of Operations Research 33.
    - Puhalskii and Reiman (2000), Advances in Applied Probability 32, 564–595.
    - Reed and Tezcan (2012), Operations Research 60, 981–995.
    - Whitt (2002), Stochastic-Process Limits, Springer, chapter 10.
    - Zeltyn and Mandelbaum (2005), Queueing Systems 51, 361–402.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/D/100", arrival_rate=90, mean_service=1.0)
    >>> round(ms.limit(queue).delay_probability, 4)
    0.1995
    """
    if isinstance(queue, Day):
        return DayLimit(queue)
    result = steady_state_limit(_simplified(queue))
    result.queue = queue
    result.notes = (*result.notes, *distance_from_regime(queue.simplified(), result))
    return result


def require_solvable(queue: Queue) -> None:
    """Raise the error, if any, that ``limit`` would raise for this model, without solving it."""
    require_limit(_simplified(queue))


def _simplified(queue: Queue) -> Queue:
    if not isinstance(queue, Queue):
        raise InputError(f"expected a Queue or a Day, not {queue!r}")
    return queue.simplified()
