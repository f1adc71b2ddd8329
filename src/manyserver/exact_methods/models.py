"""The table of models that ``exact`` solves. It drives the dispatch, error messages and docs."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from manyserver.exact_methods.constant_service.general_arrivals import GeneralConstantService
from manyserver.exact_methods.constant_service.random_walk import (
    ConstantService,
    NobodyWaits,
    PoissonConstantService,
)
from manyserver.exact_methods.constant_service.step_transform import has_closed_form
from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.exponential_service.delay_and_loss import (
    ErlangDelay,
    Loss,
    RenewalDelay,
)
from manyserver.exact_methods.exponential_service.offered_wait import LimitedWaiting
from manyserver.exact_methods.exponential_service.patience import GeneralPatience
from manyserver.exact_methods.general_service.expansion_answer import GeneralService
from manyserver.model.distributions import Deterministic, Distribution, Exponential
from manyserver.model.queue import Queue


class Model(NamedTuple):
    """A row of the table. Its predicates see a simplified queue, and the first match is used."""

    notation: str
    condition: str
    method: str
    solver: type[ExactPerformance]
    arrivals: Callable[[Distribution], bool]
    service: Callable[[Distribution], bool]
    waiting: Callable[[Queue], bool]

    def fits(self, queue: Queue) -> bool:
        dists = self.arrivals(queue.interarrival) and self.service(queue.service)
        return dists and self.waiting(queue)


def _any(dist: Distribution) -> bool:
    return True


def _exponential(dist: Distribution) -> bool:
    return isinstance(dist, Exponential)


def _constant(dist: Distribution) -> bool:
    return isinstance(dist, Deterministic)


_all_served = attrgetter("serves_everyone")
_nobody_waits = attrgetter("nobody_waits")


def _no_room(queue: Queue) -> bool:
    return queue.waiting_room == 0


def _memoryless(queue: Queue) -> bool:
    return queue.patience is None or _exponential(queue.patience)


def _unlimited_room(queue: Queue) -> bool:
    return queue.waiting_room is None


def _patient(queue: Queue) -> bool:
    return queue.patience is None


# fmt: off
MODELS = (
    Model("GI/D/N", "any N consecutive interarrival times add up to at least the service time, as "
          "in D/D/N for ρ ≤ 1; also with other bounded service, a waiting room or abandonment",
          "nobody waits",
          NobodyWaits, _any, _any, _nobody_waits),
    Model("GI/D/N", "Poisson arrivals",
          "Pollaczek's integrals on a hyperbola",
          PoissonConstantService, _exponential, _constant, _all_served),
    Model("GI/D/N", "gamma or hyperexponential interarrival times",
          "Pollaczek's integrals on a hyperbola",
          ConstantService, has_closed_form, _constant, _all_served),
    Model("GI/D/N", "any other interarrival times",
          "Pollaczek's integrals on a line, or on a circle for a lattice",
          GeneralConstantService, _any, _constant, _all_served),
    Model("GI/M/N", "Poisson arrivals",
          "Erlang C",
          ErlangDelay, _exponential, _exponential, _all_served),
    Model("GI/M/N", "any other interarrival times",
          "Takács' sums",
          RenewalDelay, _any, _exponential, _all_served),
    Model("M/G/N/N", "any service distribution",
          "Erlang B",
          Loss, _exponential, _any, _no_room),
    Model("GI/M/N/N", "any interarrival times",
          "Takács' sums",
          Loss, _any, _exponential, _no_room),
    Model("M/M/N/K, M/M/N+M, M/M/N/K+M", "any load",
          "quadrature of the offered wait's density",
          LimitedWaiting, _exponential, _exponential, _memoryless),
    Model("M/M/N+G", "any patience and any load",
          "the same, with the patience's survival function integrated",
          GeneralPatience, _exponential, _exponential, _unlimited_room),
    Model("GI/G/N, GI/G/N/K", "distributions that can be fitted",
          "the expansion in modes of service",
          GeneralService, _any, _any, _patient),
    Model("GI/G/N+G", "distributions that can be fitted, any patience and any load",
          "the same, with the offered wait as a Markov-modulated fluid",
          GeneralService, _any, _any, _unlimited_room),
)
# fmt: on


def model_rows() -> list[tuple[str, str, str]]:
    """Return the table for the docs, with its header first."""
    rows = [(model.notation, model.condition, model.method) for model in MODELS]
    return [("model", "where", "method"), *rows]


def model_names() -> str:
    """List the models' Kendall notations as a phrase for an error message."""
    *names, last = ", ".join(dict.fromkeys(model.notation for model in MODELS)).split(", ")
    return f"{', '.join(names)} and {last}"
