"""Checks shared by the theorems in which the number of servers grows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from manyserver.rates import extrapolate
from manyserver.studies.framework.checks import Check, at_least, at_most, close, decreasing
from manyserver.studies.framework.steps import Tables

SIX_DIGITS = 1e-6
"""The tolerance at 10⁶ servers. Extrapolating from the three largest sizes errs by under 1e-7."""
ABOVE_ROUNDING = 1e-12  # the margin that makes an inequality strict despite rounding errors


@dataclass(frozen=True)
class SolvedCase:
    """The exact equilibria by size, the limit and the tested properties of one demand function."""

    exact: pd.DataFrame
    limit: pd.Series
    properties: pd.Series

    @classmethod
    def named(cls, tables: Tables, case: str) -> "SolvedCase":
        scaled = tables["equilibria"][["case", "servers", "spare"]]
        exact = tables["exact_equilibria"].merge(scaled).set_index("case").loc[case]
        limit, properties = (
            tables[name].set_index("case").loc[case] for name in ("limit_equilibria", "properties")
        )
        exact = exact.assign(delay_probability=np.exp(exact["log_delay_probability"]))
        return cls(exact.set_index("servers"), limit, properties)

    @property
    def extrapolated_spare(self) -> float:
        return extrapolate(self.exact.index**-0.5, self.exact["spare"])

    def is_unique(self) -> list[Check]:
        crossings = self.properties[["fewest_crossings", "most_crossings"]]
        return [
            close("times that demand crosses the load", crossings, 1, 0),
            at_most("equilibria not at that crossing", self.properties["unbalanced"], 0),
        ]

    def is_monotone(self) -> list[Check]:
        steps = self.properties[["least_utilization_rise", "least_congestion_fall"]]
        return [at_least("rise of ρ*, fall of congestion, n = 1 to 100", steps, ABOVE_ROUNDING)]

    def converges(self, what: str, values: pd.Series, limit: float) -> list[Check]:
        """Check that the error decreases from n = 100 on, and stays below 4/√n."""
        errors = (values - limit).abs().loc[100:]
        return [
            decreasing(f"error in {what}", errors),
            at_most(f"√n × error in {what}", np.sqrt(errors.index) * errors, 4),
        ]

    def is_efficiency_driven(self) -> list[Check]:
        spare = self.limit["spare"]
        return [
            *self.converges("n·(1 − ρ*)", self.exact["spare"], spare),
            *self.converges("the delay probability", self.exact["delay_probability"], 1),
            *self.converges("the mean wait", self.exact["mean_wait"], 1 / spare),
        ]

    def is_qed(self) -> list[Check]:
        beta, alpha = self.limit[["spare", "delay_probability"]]
        scaled_wait = np.sqrt(self.exact.index) * self.exact["mean_wait"]
        return [
            *self.converges("√n·(1 − ρ*)", self.exact["spare"], beta),
            *self.converges("the delay probability", self.exact["delay_probability"], alpha),
            *self.converges("√n × the mean wait", scaled_wait, alpha / beta),
        ]

    def is_quality_driven(self) -> list[Check]:
        utilization, wait = self.exact["utilization"], self.exact["mean_wait"]
        decrease = self.properties["least_delay_fall"]
        return [
            close("ρ* from n = 1000 on", utilization.loc[1000:], self.limit["utilization"], 1e-12),
            at_least("each decrease of log P(W > 0), n = 1 to 100", decrease, ABOVE_ROUNDING),
            decreasing("log P(W > 0)", self.exact["log_delay_probability"]),
            decreasing("the mean wait up to n = 10⁴", wait.loc[:10_000]),
            at_most("the mean wait at n = 10⁴", wait.loc[10_000], 1e-50),
        ]

    def has_congestion_limit(self) -> list[Check]:
        """Check that the congestion converges to f⁻¹(1) from above."""
        level, congestion = self.limit["congestion"], self.exact["congestion"]
        return [
            at_least("congestion minus f⁻¹(1)", congestion - level, ABOVE_ROUNDING),
            *self.converges("the congestion", congestion, level),
        ]
