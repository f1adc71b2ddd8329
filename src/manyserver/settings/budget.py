"""Limits on a study's settings, which reject runs that would exhaust memory or take days."""

import math
from dataclasses import dataclass

from manyserver.settings.fields import problem


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The computing limits for one section of a study's settings. Each study sets its own."""

    work: float
    """The maximum number of customers, or of steps of similar cost, over all runs."""
    path: float = math.inf
    """The maximum number of customers in one sample path, which is held in memory."""
    values: float = math.inf
    """The maximum number of observations of one case, which are held in memory."""

    def require(self, key: str, *, work: float = 0, path: float = 0, values: float = 0) -> None:
        """Raise a config error at ``key`` if any of the amounts exceeds its limit."""
        for amount, limit, excess, advice in (
            (path, self.path, "one path would hold {} customers", "a smaller size or less time"),
            (values, self.values, "one case would record {} values", "fewer replications or times"),
            (work, self.work, "this amounts to {} customers", "fewer, smaller or shorter runs"),
        ):
            if amount > limit:
                asked = excess.format(f"{amount:.3g}")
                raise problem(key, f"{asked}, and the limit is {limit:.3g}; use {advice}")
