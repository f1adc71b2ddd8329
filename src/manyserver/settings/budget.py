"""The guard that refuses settings which would exhaust memory or run for days."""

import math
from dataclasses import dataclass

from manyserver.settings.fields import problem


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What one section of a study's settings may ask for. Each study sets its own."""

    work: float
    """Customers, or steps of like cost, over all runs."""
    path: float = math.inf
    """Customers in one path, which is held in memory."""
    values: float = math.inf
    """Observations of one case, which are held in memory."""

    def require(self, key: str, *, work: float = 0, path: float = 0, values: float = 0) -> None:
        """Refuse an amount that is over the budget, and name ``key`` as the setting to change."""
        for amount, limit, excess, advice in (
            (path, self.path, "one path would hold {} customers", "a smaller size or less time"),
            (values, self.values, "one case would record {} values", "fewer replications or times"),
            (work, self.work, "this is the work of {} customers", "fewer, smaller or shorter runs"),
        ):
            if amount > limit:
                asked = excess.format(f"{amount:.3g}")
                raise problem(key, f"{asked}, and the limit is {limit:.3g}; use {advice}")
