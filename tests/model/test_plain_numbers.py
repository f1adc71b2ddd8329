"""No public name takes a duration with a unit, or a masked array, for a bare number."""

import datetime
import inspect
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import manyserver as ms


class Quantity:
    """Like pint's, it gives up its unit to anyone who asks for a number."""

    magnitude, units = 2.0, "minute"

    def __float__(self):
        return self.magnitude

    def __array__(self, dtype=None, copy=None):
        return np.array(self.magnitude)


class ArrayWithUnit(np.ndarray):
    """Like astropy's."""

    unit = "min"


NANOSECONDS = np.array([1, 2], dtype="timedelta64[ns]")
SPANS = pd.Series(NANOSECONDS)
WITH_TOTAL_SECONDS = [datetime.timedelta(seconds=2), pd.Timedelta(2)]
SINGLE = [
    *WITH_TOTAL_SECONDS,
    *(NANOSECONDS[1], np.timedelta64(2, "m"), np.datetime64(2, "ns"), pd.Timestamp(2)),
    *(datetime.time(0, 3), Quantity(), np.ma.masked),
]
SEVERAL = [
    *(NANOSECONDS, list(NANOSECONDS), (1.0, NANOSECONDS[1]), NANOSECONDS.astype("datetime64[ns]")),
    *(SPANS, SPANS.array, pd.Index(SPANS), SPANS.astype(object), SPANS.astype("category")),
    pd.Series(pd.to_datetime([1, 2], utc=True)),
    [Quantity(), Quantity()],
    np.array([1.0, 2.0]).view(ArrayWithUnit),
    np.ma.array([1.0, 2.0], mask=[False, True]),
]
CURE = r"total_seconds|magnitude|compressed"

M, D = ms.Exponential(1), ms.Deterministic(1)
QUEUE = ms.Queue(4, M, D)
# A valid value for each parameter that a public name requires.
VALID = {
    **dict.fromkeys(["mean", "value", "beta", "b", "sigma", "variance", "interval"], 1.0),
    **dict.fromkeys(["offered_load", "service_time", "mean_service", "arrival_rate"], 1.0),
    **dict.fromkeys(["scv", "shape", "potential", "horizon", "now", "t", "x", "congestion"], 2.0),
    **dict.fromkeys(["servers", "seed", "degree", "replications", "n", "size"], 4),
    **dict.fromkeys(["volumes", "values", "samples", "times", "mean_services"], (1.0, 2.0)),
    **dict.fromkeys(["arrival_rates", "arrival_times", "service_times"], (1.0, 2.0)),
    **dict.fromkeys(["probabilities", "weights", "start"], (0.5, 0.5)),
    **dict.fromkeys(["weight", "past_wait", "infinite_server"], np.zeros_like),
    **{"p": 0.5, "share": 0.5, "probability": 0.5, "drift": -1.0, "rates": [[-1, 0], [0, -2]]},
    **{"interarrival": M, "service": D, "laws": [M, D], "queue": QUEUE, "rule": "shared"},
    **{"measure": "mean_wait", "demand": ms.Demand(measure="mean_wait", potential=2)},
    **{"day": ms.Day([1, 2], 4, 1, M), "notation": "M/M/4"},
}
TARGET = {"max_mean_wait": 1.0}
OWN = {
    "exact.error": {"name": "wait_tail", "at": 1.0},
    "Queue.from_kendall": {"notation": "G/G/4+G", "mean_patience": 1.0}
    | dict.fromkeys(["arrival_scv", "service_scv", "patience_scv"], 1.0),
    "lattice_beta": {"mean": 1.0},
    "predict_wait": {"infinite_server": 0.0, "seed": 1},
    "replay": TARGET,
    "simulate_occupancy": {"queue": ms.Queue(4, M, M)},
    "staff": TARGET,
    "staff_day": TARGET | {"interval": 100.0},
    "staff_forecast": TARGET,
    "staff_many": TARGET,
    "tree_supremum": {"start": 0.0},
}
# What goes with one parameter, in place of the above.
BESIDE = {
    "diffusion.cdf.start": {"t": 1.0},
    "diffusion.mean.start": {"t": 1.0},
    "replay.servers": {"max_mean_wait": None},
    "staff_many.seed": {"service": ms.Pareto(1, 3)},
    "lattice_beta.delay_probability": {"mean": None},
    "simulate.days": {"queue": VALID["day"]},
    "staff_forecast.block": {"carry_over": True},
    "staff_forecast.min_servers": {"carry_over": True},
}
# These work in seconds, and so can convert a timedelta.
IN_SECONDS = ("read_forecast", "tally", "staff_forecast.block", "forecast.merged")
# Records that the library fills in, and a user only reads.
RESULTS = ("Estimate", "Forecast", "Log", "Plan", "Replay", "Staffing")
TARGETS = ("service_level", "max_mean_wait", "max_delay_probability", "max_occupancy")


@cache
def valid(name):
    if name == "source":
        return pd.DataFrame({"time": ["08:00", "08:30"], "calls": [90, 120], "aht": [60, 60]})
    if name == "forecast":
        return ms.read_forecast(valid("source"), service_unit="s")
    if name == "log":
        return ms.read_log(pd.DataFrame({"arrival_s": [0, 1, 5], "service_s": [2, 2, 2]}))
    return VALID[name]


def numeric_parameters(function):
    for name, parameter in inspect.signature(function).parameters.items():
        annotation = str(parameter.annotation)
        if parameter.kind == parameter.VAR_KEYWORD and name != "hints":
            yield from TARGETS
        elif re.search(r"\b(float|int|ArrayLike)\b", annotation) and "Callable" not in annotation:
            yield name


def required(label, function):
    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    own = OWN.get(label, {})
    return {name: valid(name) for name in names if name not in own} | own


def escapes(label, function):
    """Each parameter and bad value that the function does not refuse with a cure."""
    for name in numeric_parameters(function):
        place = f"{label}.{name}"
        if place == "staff_day.waiting_room":  # it is refused whatever its value
            continue
        arguments = required(label, function) | BESIDE.get(place, {})
        for bad in (*SINGLE, *SEVERAL):
            converts = label in IN_SECONDS or place in IN_SECONDS
            if converts and any(bad is span for span in WITH_TOTAL_SECONDS):
                continue
            try:
                function(**arguments | {name: (0.8, bad) if name == "service_level" else bad})
            except Exception as error:
                if isinstance(error, ms.InputError) and re.search(CURE, str(error)):
                    continue
                yield f"{place} = {bad!r}: {error!r}"
            else:
                yield f"{place} = {bad!r}: accepted"
            break


def takes_numbers(item):
    return callable(item) and any(numeric_parameters(item))


FUNCTIONS = {name: getattr(ms, name) for name in ms.__all__ if name not in RESULTS}
FUNCTIONS = {
    name: item
    for name, item in FUNCTIONS.items()
    if not (inspect.isclass(item) and issubclass(item, Exception)) and takes_numbers(item)
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_public_functions_refuse_them(name):
    assert list(escapes(name, FUNCTIONS[name])) == []


OBJECTS = {
    "Queue": lambda: QUEUE,
    "Day": lambda: VALID["day"],
    "Demand": lambda: VALID["demand"],
    "Gamma": lambda: ms.Gamma(1, 2),
    "Deterministic": lambda: D,
    "Empirical": lambda: ms.Empirical([1, 2]),
    "Continuous": lambda: ms.Continuous(stats.uniform()),
    "PhaseType": lambda: ms.PhaseType(VALID["start"], VALID["rates"]),
    "Mixture": lambda: ms.Mixture([M, D], [0.5, 0.5]),
    "exact": lambda: ms.exact(QUEUE),
    "walk": lambda: ms.GaussianWalkMaximum(1),
    "diffusion": lambda: ms.ManyServerDiffusion(1),
    "reflected": lambda: ms.ReflectedBrownianMotion(-1, 1),
    "lattice": lambda: ms.simulate_lattice(D, 1.0, seed=1, steps=2**18),
    "path": lambda: ms.simulate_path(QUEUE, 5, seed=1),
    "replay": lambda: ms.replay([0, 1], [1, 1], 1),
    "forecast": lambda: valid("forecast"),
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_methods_of_public_objects_refuse_them(kind):
    item = pickle.loads(pickle.dumps(OBJECTS[kind]()))
    names = [name for name in dir(type(item)) if name[0] != "_" and name != "sample"]
    methods = [name for name in names if takes_numbers(getattr(type(item), name))]
    assert [e for name in methods for e in escapes(f"{kind}.{name}", getattr(item, name))] == []


def test_plain_numbers_in_any_container_still_pass():
    labelled = pd.Series([1, 3], index=["unit", "magnitude"])
    for samples in labelled, labelled.astype("Int64"), np.ma.array([1, 3]), range(1, 4, 2):
        assert ms.Empirical(samples).mean == 2


def test_the_cure_gives_the_right_mean():
    durations = pd.Series(pd.to_timedelta([100, 118], unit="s"))
    with pytest.raises(ms.InputError, match=r"samples has durations.*\.dt\.total_seconds"):
        ms.Empirical(durations)
    assert ms.Empirical(durations.dt.total_seconds()).mean == 109


def test_the_parameters_of_a_scipy_distribution_are_checked_too():
    with pytest.raises(ms.InputError, match=CURE):
        ms.Continuous(stats.expon(scale=Quantity()))
