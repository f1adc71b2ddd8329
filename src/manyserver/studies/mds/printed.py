"""The source's formulas (5) and (6), and its Tables 3-2 and 3-3 as they appear in our copy."""

import pandas as pd

_SERVERS = range(500, 5001, 500)
# Rows by α, at ρ = 0.9.
_TABLE_3_2 = {
    0.05: "450.45 900.45 1350.45 1800.45 225045 2700.45 3150.45 3600.45 405045 4500.45",
    0.1: "450.9 900.9 1350.9 1800.9 2250.9 2700.9 3150.9 3600.9 4050.9 4500.9",
    0.15: "451.35 901.35 1351.35 1801.35 2251.35 2701.35 3151.35 3601.35 4051.35 4501.35",
    0.2: "451.8 901.8 1351.8 1801.8 2251.8 27018 3151.8 3601.8 4051.8 4501.8",
    0.25: "452.25 902.25 135225 1802.25 2252.25 270225 315225 3602.25 4052.25 4502.25",
    0.3: "452.7 902.7 1352.7 1802.7 2252.7 2702.7 3152.7 3602.7 4052.7 4502.7",
    0.35: "453.15 903.15 135315 180315 225315 270315 315315 360315 4053.15 4503.15",
    0.4: "453.6 903.6 1353.6 1803.6 2253.6 2703.6 3153.6 3603.6 4053.6 4503.6",
}
# Rows by ρ, at α = 0.1.
_TABLE_3_3 = {
    0.75: "375.3 750.3 1125.3 1500.3 1875.3 2250.3 2625.3 3000.3 3375.3 3750.3",
    0.8: "400.4 800.4 1200.4 1600.4 2000.4 2400.4 2800.4 3200.4 3600.4 4000.4",
    0.85: "425.6 850.6 12756 1700.6 2125.6 2550.6 2975.6 3400.6 3825.6 4250.6",
    0.9: "450.9 900.9 1350.9 1800.9 2250.9 2700.9 3150.9 3600.9 4050.9 4500.9",
    0.95: "476.9 91.9 1426.9 1901.9 2376.9 2851.9 3326.9 38019 4276.9 47519",
}


def cells() -> pd.DataFrame:
    """Returns one row per printed cell. ``decimals`` is the most decimals that its table shows."""
    lines = [("alpha", 0.9, alpha, 2, line) for alpha, line in _TABLE_3_2.items()]
    lines += [("utilization", rho, 0.1, 1, line) for rho, line in _TABLE_3_3.items()]
    rows = [
        (*case, servers, float(cell))
        for *case, line in lines
        for servers, cell in zip(_SERVERS, line.split(), strict=True)
    ]
    columns = ["varied", "utilization", "chosen_alpha", "decimals", "servers", "printed"]
    return pd.DataFrame(rows, columns=columns)


def mean_count(servers: pd.Series, rho: pd.Series, alpha: pd.Series) -> pd.Series:
    """Evaluates formula (5) for the mean number in system E Q in M/M/s."""
    return rho * servers + alpha * rho / (1 - rho)


def count_variance(servers: pd.Series, rho: pd.Series, alpha: pd.Series) -> pd.Series:
    """Evaluates formula (6) for Var Q in M/M/s, which we restored from a garbled line."""
    queueing = (alpha * rho + alpha * (1 - alpha) * rho**2) / (1 - rho) ** 2
    return rho * servers * (1 + alpha) + queueing
