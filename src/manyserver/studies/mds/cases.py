"""Expands each grid of the settings into a table of points, to which the steps add columns."""

import math
from itertools import product

import pandas as pd

from manyserver.model.distributions import Deterministic, Distribution
from manyserver.model.loads import loaded_queue
from manyserver.model.queue import Queue
from manyserver.studies.mds import settings

POINT = ["servers", "utilization"]
_CONSTANT = Deterministic(1.0)


def queues(points: pd.DataFrame, service: Distribution = _CONSTANT) -> list[Queue]:
    """Builds a queue with Poisson arrivals for each row of ``points``."""
    pairs = zip(points["servers"], points["utilization"], strict=True)
    return [loaded_queue(servers, servers * rho, service) for servers, rho in pairs]


def economy_points(grid: settings.Economies) -> pd.DataFrame:
    """Lists the base case, and the rows of Tables 3-2 and 3-3, which vary α and ρ in turn."""
    cases = [
        ("base", grid.utilization, grid.alpha),
        *(("alpha", grid.utilization, alpha) for alpha in grid.alphas),
        *(("utilization", rho, grid.alpha) for rho in grid.utilizations),
    ]
    rows = [(*case, servers) for case, servers in product(cases, grid.servers)]
    return pd.DataFrame(rows, columns=["varied", "utilization", "chosen_alpha", "servers"])


def heavy_traffic_points(grid: settings.HeavyTraffic) -> pd.DataFrame:
    rows = [(k, 1 - k / math.sqrt(s), grid.alpha, s) for k, s in product(grid.k, grid.servers)]
    return pd.DataFrame(rows, columns=["k", "utilization", "chosen_alpha", "servers"])


def count_points(grid: settings.Counts) -> pd.DataFrame:
    figures = (
        ("figure4_1", grid.heavy_utilization, grid.few_servers),
        ("figure4_2", grid.light_utilization, grid.few_servers),
        ("figure4_3", grid.heavy_utilization, grid.more_servers),
        ("figure4_4", grid.heavy_utilization, grid.many_servers),
    )
    rows = [(name, s, rho, grid.alpha) for name, rho, sizes in figures for s in sizes]
    return pd.DataFrame(rows, columns=["figure", *POINT, "chosen_alpha"])


def accuracy_points(grid: settings.Accuracy) -> pd.DataFrame:
    points = product(grid.servers, grid.utilizations)
    return pd.DataFrame([p for p in points if settings.waits_are_representable(*p)], columns=POINT)


def extreme_points(grid: settings.Extremes) -> pd.DataFrame:
    """Lists the points on the way to each limit. ``distance`` from it is ρ, 1 − ρ or 1/s."""
    rows = [
        *(("light", distance, grid.servers, distance) for distance in grid.distances),
        *(("heavy", distance, grid.servers, 1 - distance) for distance in grid.distances),
        *(("large", 1 / s, s, grid.utilization) for s in reversed(grid.growing_servers)),
    ]
    return pd.DataFrame(rows, columns=["direction", "distance", *POINT])


def series_points(grid: settings.Series) -> pd.DataFrame:
    return pd.DataFrame(list(product(grid.servers, grid.utilizations)), columns=POINT)
