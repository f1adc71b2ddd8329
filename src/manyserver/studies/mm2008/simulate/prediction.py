"""Compares the waiting-time predictor of §4 with simpler rules, on simulated paths."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import stats

from manyserver.limits.general_service.tree import longest, positive_atoms
from manyserver.limits.general_service.virtual_wait import predict_wait
from manyserver.model.distributions import Gamma
from manyserver.model.loads import qed_queue
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.paths.transient import QueuePath, simulate_path
from manyserver.studies.framework.own_units import SERVICE_TIME
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import mean_columns
from manyserver.studies.mm2008.printed import equation51, summed_equation9
from manyserver.studies.mm2008.settings import Prediction

_PREDICTIONS = 1000  # in each path
_BURSTY = Gamma(1, 2)  # arrivals for the single step, so that X has a variance other than 1


def simulate_predictions(prediction: Prediction, seed: int) -> Tables:
    """Estimate each rule's mean squared error, and its paired difference from the recursion's."""
    service = prediction.service.build(mean=1.0)
    queue = qed_queue(prediction.servers, prediction.beta, service)
    warm_up = longest(service) + prediction.duration / 4
    now = warm_up + np.linspace(0, prediction.duration, _PREDICTIONS)
    horizons = sorted(prediction.horizons)
    errors: dict[tuple[str, float], list[float]] = defaultdict(list)
    outcomes = []
    for replication in range(prediction.replications):
        run_seed = derive_seed(seed, replication)
        path = simulate_path(queue, now[-1] + horizons[-1], seed=run_seed, start="gradual")
        outcomes.append([path.scaled_wait(now + horizon) for horizon in horizons])
        for horizon, outcome in zip(horizons, outcomes[-1], strict=True):
            draw_seed = derive_seed(run_seed, horizon)
            predictions = _predictions(path, prediction, now, horizon, draw_seed)
            for rule, predicted in predictions.items():
                errors[rule, horizon].append(float(np.mean((predicted - outcome) ** 2)))
    # The constant is fitted to the same outcomes, which slightly understates this rule's error.
    spread = np.mean((np.array(outcomes) - np.mean(outcomes)) ** 2, axis=2)
    for horizon, column in zip(horizons, spread.T, strict=True):
        errors["stationary mean", horizon] = list(column)
    rows = []
    for (rule, horizon), squares in errors.items():
        excess = mean_columns(np.subtract(squares, errors["recursion", horizon]))
        paired = {"excess": excess["value"], "excess_standard_error": excess["standard_error"]}
        rows.append({"rule": rule, "horizon": horizon} | mean_columns(squares) | paired)
    one_step = _one_step(prediction, derive_seed(seed, "one step"))
    return {"prediction": pd.DataFrame(rows), "prediction_one_step": one_step}


def _predictions(
    path: QueuePath, prediction: Prediction, now: Floats, horizon: float, seed: int
) -> dict[str, Floats]:
    """Predict the scaled wait at ``now + horizon`` by each rule."""
    queue, known = path.queue, path.scaled_infinite_server(now)
    model = (queue.interarrival, queue.service, prediction.beta, path.scaled_wait, now, horizon)
    predictions = {
        "recursion": predict_wait(*model, infinite_server=known, seed=seed, draws=prediction.draws),
        "recursion, mean of X": predict_wait(*model, infinite_server=known),
        "last wait": path.scaled_wait(now),
        "recursion, X unknown": predict_wait(*model),
    }
    if horizon < positive_atoms(queue.service)[0][0]:
        # As printed: an unknown X is drawn at random, with variance 1 for Poisson arrivals.
        drawn = np.random.default_rng(derive_seed(seed, "unknown")).standard_normal(now.size)
        level = equation51(queue.service, prediction.beta, path.scaled_wait, now + horizon, drawn)
        predictions["recursion, X drawn"] = np.maximum(level, 0)
    return predictions


def _one_step(prediction: Prediction, seed: int) -> pd.DataFrame:
    """Compare the predictor with its closed form, at a horizon that needs one step of (51).

    That is any horizon below the shortest service time.
    """
    service, beta = prediction.service.build(mean=SERVICE_TIME), prediction.beta
    horizon, known = 0.9 * positive_atoms(service)[0][0], np.linspace(-1, 2, 7)
    variance, covariance = (
        summed_equation9(service, _BURSTY.scv, longest(service), lag) for lag in (0, horizon)
    )
    level = equation51(service, beta, np.abs, np.array([horizon]), covariance / variance * known)
    spread = np.sqrt(variance - covariance**2 / variance)
    model = (_BURSTY, service, beta, np.abs, 0.0, horizon)
    seeds = [derive_seed(seed, run) for run in range(32)]
    runs = [predict_wait(*model, infinite_server=known, seed=each, draws=10**4) for each in seeds]
    formula = level * stats.norm.cdf(level / spread) + spread * stats.norm.pdf(level / spread)
    table = pd.DataFrame(map(mean_columns, np.transpose(runs)))
    return table.assign(infinite_server=known, formula=formula)
