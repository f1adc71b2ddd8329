"""What every answer offers, whichever method gave it."""

import math
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import manyserver as ms
from manyserver.model.quantities import SCALARS

M = ms.Exponential(2)
INTERARRIVALS = ms.Exponential(2 / 17)
DELAY = ms.Queue(20, INTERARRIVALS, M)
LOSSY = ms.Queue(15, INTERARRIVALS, M, waiting_room=4, patience=ms.Exponential(1))
DAY = ms.Day([50, 0, 80], [12, 9, 19], 10, M, patience=ms.Exponential(3))
CONSTANT = ms.Queue(20, INTERARRIVALS, ms.Deterministic(2))
ANSWERS = {
    "Erlang C": lambda: ms.exact(DELAY),
    "exact, lossy": lambda: ms.exact(LOSSY),
    "exact, constant": lambda: ms.exact(CONSTANT),
    "exact, any interarrivals": lambda: ms.exact(
        ms.Queue(20, ms.Lognormal(0.12, 1), ms.Deterministic(2))
    ),
    "exact, any patience": lambda: ms.exact(
        ms.Queue(20, INTERARRIVALS, M, patience=ms.Gamma(1, 0.5))
    ),
    "exact, phases": lambda: ms.exact(ms.Queue(20, INTERARRIVALS, ms.Hyperexponential(2, 3))),
    "exact day": lambda: ms.exact(DAY),
    "diffusion": lambda: ms.limit(DELAY),
    "walk": lambda: ms.limit(CONSTANT),
    "limit, patience": lambda: ms.limit(ms.Queue(20, INTERARRIVALS, M, patience=M)),
    "lattice": lambda: ms.limit(ms.Queue(20, INTERARRIVALS, ms.Discrete([1, 3], [0.5, 0.5]))),
    "limit of a day": lambda: ms.limit(DAY),
    "simulation": lambda: ms.simulate(LOSSY, seed=1, customers=400_000),
    "controlled": lambda: ms.simulate(DELAY, seed=1, precision=0.05, progress=lambda *_: None),
    "one server": lambda: ms.simulate_one_server(CONSTANT, seed=1, customers=200_000),
    "simulated day": lambda: ms.simulate(DAY, seed=1, days=2000, progress=lambda *_: None),
    "replay": lambda: ms.replay([0, 1, 2, 3], [4, 4, 1, 1], 2),
}
EVERY_ANSWER = pytest.mark.parametrize("name", ANSWERS)


@cache
def answer(name):
    return ANSWERS[name]()


def values(found):
    return np.asarray(getattr(found, "value", found))


@EVERY_ANSWER
@pytest.mark.parametrize("quantity", ["wait_tail", "service_level", "wait_quantile"])
def test_an_array_gives_the_answers_at_its_entries(name, quantity):
    at = getattr(answer(name), quantity)
    singly = np.array([values(at(0.0)), values(at(0.9))])
    assert np.array_equal(values(at(np.array([[0], [0.9]]))), singly[:, None])
    assert values(at([])).size == 0
    with pytest.raises(ms.InputError, match=r"\[1\] must be"):
        at(pd.Series([0, -1], index=[7, 8]))


@EVERY_ANSWER
def test_an_answer_pickles_and_keeps_its_numbers(name):
    original = answer(name)
    tail = values(original.wait_tail(0.3))  # so that whatever it caches is pickled too
    restored = pickle.loads(pickle.dumps(original))
    assert np.array_equal(values(restored.wait_tail(0.3)), tail)
    assert repr(restored) == repr(original)


def test_the_planners_answers_pickle():
    forecast = ms.read_forecast(pd.DataFrame({"calls": [90, 120]}), interval=1800, mean_service=60)
    plan = ms.staff_forecast(forecast, service_level=(0.8, 20))
    assert pickle.loads(pickle.dumps(plan)).to_frame().equals(plan.to_frame())
    staffing = ms.staff(INTERARRIVALS, M, max_mean_wait=1)
    assert pickle.loads(pickle.dumps(staffing)) == staffing


@EVERY_ANSWER
def test_text_page_and_frame_hold_the_same_numbers(name):
    found = answer(name)
    frame, wait = found.to_frame(), values(found.mean_wait)
    if isinstance(found, ms.DayPerformance):
        assert frame["mean_wait"].tolist() == wait.tolist()
        column = str(found).splitlines()[1].split().index("mean_wait")
        shown = re.sub(r" \[.*?\]", "", str(found).splitlines()[2]).split()[column]
        wait = wait[0]
    else:
        assert frame.loc["mean_wait", "value"] == wait
        shown = re.search(r"^mean_wait +(\S+)", str(found), re.MULTILINE)[1]
    assert shown == f"{wait:.{len(shown.partition('.')[2])}f}"
    assert float(shown) == pytest.approx(wait, rel=0.05)
    assert f"<td>{shown}" in found._repr_html_()
    is_simulated = isinstance(found.mean_wait, ms.Estimate | ms.Estimates)
    assert any(column.endswith("high") for column in frame) == is_simulated
    assert all(note.split()[-1] in repr(found) for note in found.notes)


@pytest.mark.parametrize("name", [name for name in ANSWERS if name != "replay"])
def test_every_answer_knows_the_error_of_each_value(name):
    found = answer(name)
    errors, tails = found.error("wait_tail", [0, 0.1]), found.wait_tail([0, 0.1])
    assert errors.shape == np.shape(values(tails))
    assert np.array_equal(errors[1], found.error("wait_tail", 0.1))
    assert ((errors >= 0) & (errors < 0.5)).all()
    if isinstance(tails, ms.Estimates):
        assert np.array_equal(errors, tails.half_width)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (("mean_wiat",), "did you mean mean_wait"),
        (("overtime",), "no quantity 'overtime'"),
        (("wait_tail",), r"write error\('wait_tail', t\)"),
        (("mean_wait", 1), r"write error\('mean_wait'\)"),
        (("wait_quantile", 95), "p must be"),
        (("in_system_tail", 2.5), "whole number"),
    ],
)
def test_asking_for_an_error_wrongly_says_how_to(arguments, cure):
    with pytest.raises(ms.InputError, match=cure):
        ms.exact(ms.Queue(2, M, M)).error(*arguments)


def test_a_quantity_that_the_method_refuses_is_left_out_of_its_table():
    overloaded = ms.limit(ms.Day([100] * 99, 1, 1, M))
    assert "mean_wait" not in overloaded.to_frame()
    assert "mean_wait" not in repr(overloaded)
    assert len(repr(overloaded).splitlines()) < 30


def test_an_estimate_formats_as_its_value():
    estimate = ms.Estimate(0.12345, 0.1, 0.2, 0.03)
    assert f"{estimate:.2f} {estimate:7.1%} {estimate}" == "0.12   12.3% 0.123 [0.100, 0.200]"


def test_queue_length_and_sojourn_are_those_of_the_birth_and_death_chain():
    counts = np.arange(20)
    waiting = np.maximum(counts - 15, 0)
    weights = np.cumprod(np.r_[1, 8.5 / ((counts - waiting) / 2 + waiting)[1:]])
    dist, exact = weights / weights.sum(), answer("exact, lossy")
    assert exact.mean_queue_length == pytest.approx(dist @ waiting, rel=1e-9)
    assert exact.mean_sojourn == pytest.approx(dist @ counts / (8.5 * (1 - dist[-1])), rel=1e-9)
    swamped = ms.exact(ms.Queue(1, ms.Exponential(1e-11), M, waiting_room=2))
    assert (swamped.mean_queue_length, swamped.mean_sojourn) == pytest.approx((2, 6), rel=1e-9)


@pytest.mark.parametrize(
    ("simulated", "exact"),
    [
        ("simulation", "exact, lossy"),
        ("controlled", "Erlang C"),
        ("one server", "exact, constant"),
        ("simulated day", "exact day"),
    ],
)
def test_simulation_agrees_with_exact_on_every_number(simulated, exact):
    for name in SCALARS:
        estimate, truth = getattr(answer(simulated), name), getattr(answer(exact), name)
        assert np.all(abs(estimate.value - truth) <= 4 * estimate.standard_error + 1e-6), name
        assert np.all(estimate.half_width <= 0.1 * np.max(truth)), name


def test_a_run_that_saw_no_wait_does_not_rule_one_out():
    with pytest.warns(ms.UnreliableResultWarning):
        quiet = ms.simulate(
            ms.Queue(60, INTERARRIVALS, ms.Deterministic(2)), seed=1, customers=10**4
        )
    assert 0 == quiet.mean_queue_length.value < quiet.mean_queue_length.high < math.inf
    assert 2 == quiet.mean_sojourn.value < quiet.mean_sojourn.high


@pytest.mark.parametrize("name", ["lattice", "simulation", "exact day", "exact, any interarrivals"])
def test_an_answer_without_the_distribution_of_the_number_in_system_says_so(name):
    for ask in answer(name).in_system_probability, answer(name).in_system_tail:
        with pytest.raises(ms.UnsupportedModelError, match="Poisson"):
            ask(3)
