"""Chooses the heavy-traffic limit that applies to a stationary queue."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from manyserver.limits.constant_service.walk_limit import ConstantServiceLimit
from manyserver.limits.exponential_service.abandonment import AbandonmentLimit
from manyserver.limits.exponential_service.queue_limit import exponential_service_limit
from manyserver.limits.general_service.diffusion.diffusion_limit import DiffusionLimit, require_fit
from manyserver.model.distributions import Deterministic, Exponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import WORST_ERROR, Performance


def closed_form(queue: Queue) -> Callable[[Queue], Performance[float]] | None:
    """The function that gives the limit of a simplified queue by a formula, if there is one."""
    exponential = isinstance(queue.service, Exponential)
    poisson = isinstance(queue.interarrival, Exponential)
    if queue.waiting_room == 0 and poisson:
        return _erlang_loss_limit
    if queue.patience is not None:
        has_density = 0 < queue.patience.density_at_zero < math.inf
        is_like_erlang_a = poisson and exponential and has_density and queue.waiting_room is None
        return AbandonmentLimit if is_like_erlang_a else None
    if exponential:
        return exponential_service_limit
    is_constant = isinstance(queue.service, Deterministic) and queue.waiting_room is None
    return ConstantServiceLimit if is_constant else None


def _erlang_loss_limit(queue: Queue) -> Performance[float]:
    """The limit of M/G/N/N, which depends on the service times only through their mean."""
    return exponential_service_limit(replace(queue, service=Exponential(queue.service.mean)))


def _require_finite_variance(queue: Queue) -> None:
    queue.require_stable()
    if math.isinf(queue.interarrival.scv):
        raise UnsupportedModelError(
            "the heavy-traffic limit needs interarrival times of finite variance; use simulate"
        )


def steady_state_limit(queue: Queue, steps: int | None = None) -> Performance[float]:
    """The limit of a simplified queue, by a formula, the diffusion or else the lattice recursion.

    The recursion is a Monte Carlo run of ``steps`` steps, and allows no blocking or abandonment.
    """
    _require_finite_variance(queue)
    if formula := closed_form(queue):
        return formula(queue)
    if not queue.serves_everyone:
        return DiffusionLimit(queue)
    with suppress(UnsupportedModelError):
        if (answer := DiffusionLimit(queue)).relative_error <= WORST_ERROR:
            return answer
    # Imported here, as it loads numba.
    from manyserver.limits.general_service.lattice.lattice_limit import lattice_limit

    if steps:
        with suppress(UnsupportedModelError):  # a short run covers a narrower range of β
            return lattice_limit(queue, steps=steps)
    return lattice_limit(queue)


def require_limit(queue: Queue) -> None:
    """Raise the error, if any, that ``steady_state_limit`` would raise before it solves."""
    _require_finite_variance(queue)
    if formula := closed_form(queue):
        formula(queue)
        return
    try:
        require_fit(queue)
    except UnsupportedModelError:
        if not queue.serves_everyone:
            raise
        from manyserver.limits.general_service.lattice.lattice_limit import require_lattice

        require_lattice(queue)
