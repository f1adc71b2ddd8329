"""The step that simulates the mean wait of M/D/s."""

from dataclasses import asdict

import pandas as pd

from manyserver.model.seeds import derive_seed
from manyserver.simulation.run import simulate
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mds import cases
from manyserver.studies.mds.settings import Series


def simulate_waits(series: Series, seed: int) -> Tables:
    table = cases.series_points(series)
    rows = []
    for queue, rho in zip(cases.queues(table), table["utilization"], strict=True):
        point_seed = derive_seed(seed, queue.servers, rho)
        rows.append(asdict(simulate(queue, seed=point_seed, customers=series.customers).mean_wait))
    return {"series_simulated": table.join(pd.DataFrame(rows))}
