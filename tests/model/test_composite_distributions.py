"""Mixtures and phase-type distributions in every role, in each method and in a config."""

import numpy as np
import pytest
from pydantic import ValidationError

import manyserver as ms
from manyserver.limits.general_service.lattice.discretization import lattice_service
from manyserver.settings.distribution import DistributionSpec
from manyserver.simulation.variates.tails import capped_moments

M = ms.Exponential(1)
PHASES = ms.PhaseType([0.6, 0.4, 0], [[-3, 2, 0.5], [0, -1, 1], [2, 0, -4]]).with_mean(1)
SMOOTH = ms.Mixture([ms.Exponential(60), ms.Lognormal(400, 1)], [0.7, 0.3]).with_mean(1)
WITH_ATOM = ms.Mixture([ms.Deterministic(0.5), ms.Exponential(1.5)], [0.5, 0.5])
DISTRIBUTION_KEYS = pytest.mark.parametrize(
    "dist", [PHASES, SMOOTH, WITH_ATOM], ids=["PH", "smooth", "atom"]
)


def agrees(estimate, truth):
    return abs(estimate.value - truth) < 4 * estimate.standard_error


@DISTRIBUTION_KEYS
def test_as_service_the_simulated_wait_is_pollaczek_and_khinchines(dist):
    answer = ms.simulate(ms.Queue(1, ms.Exponential(2), dist), seed=1, precision=0.02)
    assert agrees(answer.mean_wait, (1 + dist.scv) / 2)


@DISTRIBUTION_KEYS
@pytest.mark.parametrize("role", ["interarrivals", "patience"])
def test_as_interarrivals_and_patience_simulation_agrees_with_exact(dist, role):
    queue = ms.Queue(5, dist.with_mean(0.3), M)
    if role == "patience":
        queue = ms.Queue(5, ms.Exponential(0.2), M, patience=dist)
    simulated, exact = ms.simulate(queue, seed=1, customers=400_000), ms.exact(queue)
    assert agrees(simulated.mean_wait, exact.mean_wait)
    assert agrees(simulated.wait_tail(0.5), exact.wait_tail(0.5))


def test_a_interarrival_and_a_service_that_end_together_cause_no_wait():
    def delays(unit):
        interarrivals = ms.Mixture([ms.Deterministic(unit), ms.Exponential(2 * unit)], [0.8, 0.2])
        queue = ms.Queue(3, interarrivals, ms.Deterministic(3 * unit), waiting_room=0)
        return ms.simulate(queue, seed=1, customers=10**5).blocking_probability

    # A service a little shorter than three interarrival times is the same system, without the ties.
    interarrivals = ms.Mixture([ms.Deterministic(1), ms.Exponential(2)], [0.8, 0.2])
    untied = ms.Queue(3, interarrivals, ms.Deterministic(3 - 1e-5), waiting_room=0)
    assert agrees(
        delays(0.1), ms.simulate(untied, seed=2, customers=10**6).blocking_probability.value
    )


def test_the_means_of_control_variates_are_exact_across_a_jump():
    cap, first, _ = capped_moments(WITH_ATOM, 0.05)
    assert first == pytest.approx(0.25 + 0.75 * (1 - np.exp(-cap / 1.5)), rel=1e-11)


@pytest.mark.parametrize(
    ("part", "note"), [(ms.Pareto(1, 1.5), "infinite"), (ms.Deterministic(1e7), "rare")]
)
@pytest.mark.parametrize("kind", ["queue", "day"])
def test_a_troublesome_part_of_a_mixture_is_noticed(part, note, kind):
    service = ms.Mixture([M, part], [1 - 1e-7, 1e-7])
    system = ms.Queue(25, ms.Exponential(0.1), service)
    if kind == "day":
        system = ms.Day([100, 100], 25, 10, service, repeats=True)
    with pytest.warns(ms.UnreliableResultWarning):
        assert note in " ".join(ms.simulate(system, seed=1, customers=10**5).notes)


def test_one_distribution_in_three_forms_has_one_limit():
    named = ms.Hyperexponential(1, 3)
    parts = [ms.Exponential(1 / rate) for rate in named.rates]

    def answers(dist):
        poisson = ms.Exponential(1 / 90)
        return [
            ms.limit(ms.Queue(100, dist.with_mean(1 / 90), M)).mean_wait,
            ms.limit(ms.Queue(100, poisson, M, patience=dist)).mean_wait,
            ms.peakedness(ms.Deterministic(1), dist),
            *ms.limit(ms.Day([90, 180], [100, 200], 1, dist)).delay_probability,
        ]

    for dist in ms.PhaseType(*named.phases), ms.Mixture(parts, named.probabilities):
        assert answers(dist) == pytest.approx(answers(named), rel=1e-9)


def test_the_infinite_server_limit_integrates_across_a_jump():
    # With evenly spaced arrivals the peakedness is 1 − ∫ P(S > u)² du / E S.
    squares = 0.125 + 0.75 * (1 - np.exp(-1 / 3)) + 0.1875
    assert ms.peakedness(ms.Deterministic(1), WITH_ATOM) == pytest.approx(1 - squares, rel=1e-12)


def test_the_lattice_of_the_limit_keeps_the_mean_across_a_jump():
    lattice = lattice_service(WITH_ATOM.with_mean(3), 1.0, 0.11)
    values = lattice.step * np.arange(lattice.probabilities.size)
    assert values @ lattice.probabilities == pytest.approx(1, rel=1e-6)


def test_configs_name_them():
    phases = {"distribution": "PH", "start": ["1", "0"], "rates": [["-3", "2"], ["0", "-1"]]}
    assert DistributionSpec.model_validate(phases).build() == ms.PhaseType(
        [1, 0], [[-3, 2], [0, -1]]
    )
    parts = [{"distribution": "M", "mean": "60"}, "LN(scv=1, mean=400)"]
    mixture = {"distribution": "mixture", "laws": parts, "weights": ["70%", "30%"]}
    assert DistributionSpec.model_validate(mixture | {"mean": 1}).build() == SMOOTH
    with pytest.raises(ValidationError, match="outer one"):
        DistributionSpec.model_validate(mixture | {"laws": [mixture, "M"]})
