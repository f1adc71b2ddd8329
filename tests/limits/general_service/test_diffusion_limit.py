"""The diffusion limit for general service, against routes that share nothing with its solver."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import manyserver as ms
from manyserver.limits.general_service.diffusion import diffusion_limit as diffusion
from manyserver.limits.general_service.diffusion.diffusion_limit import DiffusionLimit
from manyserver.model.quantities import measure

M, E2, H2, LOGNORMAL = (
    ms.Exponential(1),
    ms.Gamma(1, 0.5),
    ms.Hyperexponential(1, 4),
    ms.Lognormal(1, 1.5),
)
D = ms.Deterministic(1)
with (Path(__file__).parents[2] / "data" / "reference_limits.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def queue_at(servers, beta, service, arrival_scv=1, room=None, patience=None):
    """The room is in units of √N."""
    root = math.sqrt(servers)
    mean = service.mean / (servers - beta * root)
    arrivals = ms.Gamma(mean, arrival_scv) if arrival_scv else ms.Deterministic(mean)
    return ms.Queue(servers, arrivals, service, room and round(room * root), patience)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:7]))
def test_it_matches_the_reference(row):
    family = {"gamma": ms.Gamma, "hyperexponential": ms.Hyperexponential, "lognormal": ms.Lognormal}
    unit, root = 180, 10**4
    service = family[row["service"]](unit, float(row["service_scv"]))
    room = float(row["scaled_room"]) if row["scaled_room"] else None
    density = float(row["patience_density"] or 0)
    patience = ms.Exponential(unit / density) if density else None
    answer = ms.limit(
        queue_at(root**2, float(row["beta"]), service, float(row["arrival_scv"]), room, patience)
    )
    value = {
        "delay_probability": lambda: answer.delay_probability,
        "scaled_mean_wait": lambda: answer.mean_wait * root / unit,
        "scaled_wait_tail(0.5)": lambda: answer.wait_tail(0.5 * unit / root),
        "scaled_abandonment": lambda: answer.abandonment_probability * root,
        "scaled_blocking": lambda: answer.blocking_probability * root,
    }[row["quantity"]]()
    assert value == pytest.approx(float(row["value"]), rel=float(row["good_to"]))
    assert answer.relative_error <= (1e-3 if row["service"] == "lognormal" else 1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    beta=st.floats(0.01, 8),
    sign=st.sampled_from([1, -1]),
    arrival_scv=st.sampled_from([0, 1, 5]),
    room=st.sampled_from([None, 0, 0.3, 4]),
    mean_patience=st.none() | st.floats(0.1, 30),
)
def test_it_gives_the_closed_forms_for_exponential_service(
    beta, sign, arrival_scv, room, mean_patience
):
    """Halfin and Whitt's, Garnett's and Erlang B's limit; the last two are on the scale √R."""
    patience = mean_patience and ms.Exponential(mean_patience)
    if patience:
        arrival_scv, room = 1, None
    is_lossless = room is None and not patience
    queue = queue_at(10**8, beta if is_lossless else sign * beta, M, arrival_scv, room, patience)
    known = ms.limit(queue)
    found = DiffusionLimit(queue, None if is_lossless else queue.offered_load)
    asked = [("delay_probability", None), ("blocking_probability", None)]
    asked += [("abandonment_probability", None), ("in_system_tail", 10**8 - 5000)]
    for name, at in asked:
        assert measure(found, at, name) == pytest.approx(measure(known, at, name), rel=1e-6, abs=0)
    if patience:
        assert found.mean_wait_abandoned == pytest.approx(known.mean_wait_abandoned, rel=1e-6)
    # With a room, the closed form's queue advances at the rate N and not R.
    assert found.mean_wait == pytest.approx(known.mean_wait, rel=1e-6 if room is None else 1e-3)


@pytest.mark.parametrize("beta", [-2, 0.5, 3])
def test_a_loss_system_with_poisson_arrivals_is_insensitive(beta):
    erlang_b = stats.norm.pdf(beta) / stats.norm.cdf(beta)
    answer = DiffusionLimit(queue_at(10**4, beta, LOGNORMAL, room=0))
    constant, exponential = (ms.limit(queue_at(100, beta, S, room=0)) for S in (D, M))
    assert constant.blocking_probability == exponential.blocking_probability
    assert 100 * answer.blocking_probability == pytest.approx(erlang_b, rel=1e-4)
    assert answer.in_system_tail(9950) == pytest.approx(
        1 - stats.norm.cdf(beta - 0.5) / stats.norm.cdf(beta), rel=1e-4
    )


@pytest.mark.parametrize(
    "patience", [E2, ms.Lognormal(1, 1), stats.weibull_min(0.6), ms.Deterministic(0.03)]
)
def test_the_hazard_rate_form_has_its_closed_density_for_exponential_service(patience):
    queue = queue_at(10**4, 0.5, M, patience=patience)
    answer, x = ms.limit(queue), np.linspace(0, 6, 60001) ** 2
    lost = integrate.cumulative_trapezoid(100 * queue.patience.cdf(x / 100), x, initial=0)
    above = integrate.trapezoid(np.exp(-0.5 * x - lost), x)
    below = stats.norm.cdf(0.5) / stats.norm.pdf(0.5)
    assert answer.delay_probability == pytest.approx(above / (above + below), rel=1e-4)
    assert "hazard-rate" in answer.method
    assert any("hazard-rate" in note for note in answer.notes)


@pytest.mark.parametrize(
    "more", [{}, {"room": 1}, {"patience": ms.Exponential(2)}], ids=["", "room", "patience"]
)
def test_every_quantity_of_exact_tends_to_it_like_one_over_root_n(more):
    def scaled(method, servers):
        root = math.isqrt(servers)
        answer = method(queue_at(servers, 0.5, H2, **more))
        loss = answer.blocking_probability + answer.abandonment_probability
        waits = [answer.mean_wait, answer.mean_wait_served, answer.wait_quantile(0.9), loss]
        waits += [answer.mean_wait_abandoned] if "patience" in more else []
        counts = answer.in_system_tail([servers - root, servers + root // 2])
        one_count = root * answer.in_system_probability(servers - root)
        shares = [answer.delay_probability, answer.service_level(0.5 / root), *counts, one_count]
        return np.r_[root * np.array(waits), shares]

    extrapolated = 2 * scaled(ms.exact, 4 * 10**6) - scaled(ms.exact, 10**6)
    assert scaled(ms.limit, 10**12) == pytest.approx(extrapolated, rel=1e-4)


def test_it_agrees_with_the_lattice_recursion():
    run = ms.simulate_lattice(LOGNORMAL, 0.7, seed=1, arrival_scv=2, steps=2**23)
    answer = ms.limit(queue_at(100, 0.7, LOGNORMAL, arrival_scv=2))
    pairs = [
        (answer.delay_probability, run.delay_probability),
        (10 * answer.mean_wait, run.mean),
        (answer.wait_tail(0.2), run.tail(2)),
    ]
    for value, estimate in pairs:  # the lattice's rounding is about 0.3 %
        assert abs(value - estimate.value) < 4 * estimate.standard_error + 0.003 * value


def test_it_agrees_with_a_simulation_where_exact_has_no_answer():
    queue = queue_at(1600, 0, LOGNORMAL, arrival_scv=0, room=1.5, patience=ms.Exponential(1))
    answer, run = ms.limit(queue), ms.simulate(queue, seed=1, customers=2 * 10**7)
    asked = [("delay_probability", None), ("mean_wait", None), ("abandonment_probability", None)]
    for name, at in [*asked, ("blocking_probability", None), ("wait_tail", 0.01)]:
        value, estimate = measure(answer, at, name), measure(run, at, name)
        assert abs(value - estimate.value) < 4 * estimate.standard_error + value / 40


def test_nobody_waits_beyond_a_constant_patience():
    answer = ms.limit(queue_at(400, -1, LOGNORMAL, patience=ms.Deterministic(0.1)))
    assert answer.wait_tail(0.1) == answer.error("wait_tail", 0.1) == 0
    assert answer.wait_quantile(0.99) == pytest.approx(0.1)
    assert answer.mean_wait_abandoned == pytest.approx(0.1)


def test_all_sizes_at_one_beta_share_one_solution():
    diffusion._converged.cache_clear()
    for servers in (10, 777, 10**5, 10**9):
        ms.limit(queue_at(servers, 1.3, ms.Lognormal(60, 2), patience=ms.Exponential(100)))
    assert diffusion._converged.cache_info().misses == 1


def test_what_cannot_be_fitted_is_left_to_the_lattice_recursion_or_refused():
    two_values = ms.Discrete([1, 3], [0.5, 0.5])
    assert "lattice recursion" in ms.limit(queue_at(100, 1, two_values)).method
    for service in (two_values, ms.Deterministic(1), ms.Pareto(1, 1.5)):
        with pytest.raises(ms.UnsupportedModelError, match="no diffusion limit"):
            ms.limit(queue_at(100, 1, service, room=1))


def test_a_value_beyond_the_solved_range_warns():
    answer = ms.limit(queue_at(10**4, 1, LOGNORMAL, patience=M))
    with pytest.warns(ms.UnreliableResultWarning, match="given as 0"):
        assert answer.wait_tail(5) == 0


def test_a_steady_day_has_the_limit_of_its_queue():
    for patience in (None, E2):
        day = ms.Day([900, 900], 100, 10, LOGNORMAL, patience=patience, repeats=True)
        queue = ms.Queue(100, M.with_mean(1 / 90), LOGNORMAL, patience=patience)
        assert ms.limit(day).mean_wait == pytest.approx(ms.limit(queue).mean_wait, rel=1e-6)


def test_the_limit_staffs_a_queue_with_general_service_and_a_patience():
    dists = M.with_mean(1 / 400), LOGNORMAL
    staffed = ms.staff(*dists, patience=ms.Exponential(2), max_abandonment=0.01)
    assert abs(staffed.servers_by_limit - staffed.servers) <= 1


def test_it_needs_no_numba():
    program = (
        "import sys, manyserver as ms;"
        "ms.limit(ms.Queue(100, ms.Gamma(1 / 90, 2), ms.Lognormal(1, 1.5))).wait_quantile(0.9);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_corollary_2_gives_the_number_in_system_for_constant_service():
    queue = queue_at(10**6, 1, ms.Deterministic(1))
    counts = 10**6 + np.array([-3000, -1000, 0, 1000])
    for name in ("in_system_tail", "in_system_probability"):
        known = getattr(ms.exact(queue), name)(counts)
        assert getattr(ms.limit(queue), name)(counts) == pytest.approx(known, rel=0.005)
