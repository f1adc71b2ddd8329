"""Tests by coupling whether the recursion (48) forgets its initial condition (Remark 3.8).

The recursion is monotone, so a path from any bounded past lies between the path from a past wait of
0 and the path from some constant past wait. The former is the tree supremum, so it is enough to
couple those two.
"""

import math

import numpy as np
import pandas as pd
from scipy import fft

from manyserver.limits.general_service.lattice.discretization import (
    LatticeService,
    draw_noise,
    lattice_service,
)
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import mean_columns
from manyserver.studies.mm2008.settings import Coupling

_COUPLED_WITHIN = 0.01  # two paths count as coupled once their distance stays below this


def couple_starts(coupling: Coupling, seed: int) -> Tables:
    """Estimate the coupling time from each past wait, and the distance in the run's last tenth."""
    rows, plotted = [], []
    for service in coupling.services:
        lattice = lattice_service(service.build(), 1.0, None)
        steps = math.ceil(coupling.duration / lattice.step)
        times = lattice.step * np.arange(1, steps + 1)
        noise = _noise(lattice, steps, coupling.replications, derive_seed(seed, service.label))
        lowest = _waits(lattice, noise - coupling.beta, 0.0)
        plotted.append({"height": 0.0, "time": times, "wait": lowest[:, 0].copy()})
        for height in coupling.heights:
            waits = _waits(lattice, noise - coupling.beta, height)
            apart = waits - lowest
            last_apart = np.where(apart > _COUPLED_WITHIN, times[:, None], 0.0).max(axis=0)
            labels = {"service": service.label, "beta": coupling.beta, "height": height}
            labels["last_gap"] = apart[-steps // 10 :].max()
            rows.append(labels | mean_columns(last_apart))
            plotted.append({"height": height, "time": times, "wait": waits[:, 0].copy()})
    first_service = plotted[: 1 + len(coupling.heights)]
    return {
        "coupling": pd.DataFrame(rows),
        "coupling_paths": pd.concat(map(pd.DataFrame, first_service), ignore_index=True).round(6),
    }


def _noise(lattice: LatticeService, steps: int, replications: int, seed: int) -> Floats:
    """Draw X at each step (rows), with an FFT period so long that the ends are independent."""
    period = 2 * fft.next_fast_len(steps // 2 + lattice.probabilities.size + 1, real=True)
    amplitudes, rng = lattice.noise_amplitudes(period), np.random.default_rng(seed)
    return np.column_stack([draw_noise(amplitudes, rng)[:steps] for _ in range(replications)])


def _waits(lattice: LatticeService, increments: Floats, height: float) -> Floats:
    """Iterate V(t) = (E V(t − S) + X(t) − β)⁺, given that V was ``height`` at all earlier times."""
    lags = np.flatnonzero(lattice.probabilities[1:]) + 1
    weights, past = lattice.probabilities[lags], lags[-1]
    waits = np.full((past + len(increments), increments.shape[1]), height)
    for step, increment in enumerate(increments, start=past):
        # A service time of 0 puts V(t) on both sides; dividing by P(S > 0) solves for it.
        waits[step] = np.maximum(weights @ waits[step - lags] + increment, 0) / lattice.survival[0]
    return waits[past:]
