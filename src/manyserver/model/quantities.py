"""The table of the quantities that an answer gives. Nothing here loads NumPy.

A new quantity is one row here, and its mathematics in ``results.py`` or in the methods.
"""

from typing import Any, Literal, NamedTuple

NORMAL_95 = 1.96
"""Standard errors in half of a 95 % interval."""


class Quantity(NamedTuple):
    """A performance measure, such as the mean wait."""

    name: str
    """Its attribute in an answer, its key in JSON and its name in a stored table."""
    label: str
    """Its name in a planner's words, short enough to head a column."""
    kind: Literal["share", "time", "count"]
    target: str | None = None
    """The keyword of ``staff`` that bounds it."""
    higher_is_better: bool = False
    argument: Literal["t", "p", "n"] | None = None
    """What it is a function of: a time, a probability or a number of customers."""
    needs: Literal["waiting", "blocking", "abandonment"] | None = None
    """The event that must be possible for the measure to be relevant."""
    only_in: Literal["day", "replay"] | None = None

    @property
    def words(self) -> str:
        """Its name in a sentence."""
        return self.name.replace("_", " ")

    def excess(self, value: Any, limit: Any) -> Any:
        """The amount by which a value (or an array of them) is worse than a target's limit."""
        return limit - value if self.higher_is_better else value - limit

    def applies(self, *, waiting_room: int | None, patience: object) -> bool:
        """Whether the measure is relevant to a queue with this waiting room and patience."""
        return {
            None: True,
            "waiting": waiting_room != 0,
            "blocking": waiting_room is not None,
            "abandonment": patience is not None,
        }[self.needs]


_ROWS = (
    Quantity(
        "service_level",
        "service level",
        "share",
        target="service_level",
        higher_is_better=True,
        argument="t",
    ),
    Quantity(
        "delay_probability",
        "delay probability",
        "share",
        target="max_delay_probability",
        needs="waiting",
    ),
    Quantity("mean_wait", "mean wait", "time", target="max_mean_wait", needs="waiting"),
    Quantity("mean_wait_served", "wait if served", "time", needs="abandonment"),
    Quantity("mean_wait_abandoned", "wait if abandoned", "time", needs="abandonment"),
    Quantity("max_wait", "longest", "time", only_in="replay"),
    Quantity("mean_sojourn", "mean sojourn", "time"),
    Quantity("mean_queue_length", "mean queue length", "count", needs="waiting"),
    Quantity("mean_in_system", "mean in system", "count"),
    Quantity("utilization", "occupancy", "share", target="max_occupancy"),
    Quantity("blocking_probability", "blocked", "share", target="max_blocking", needs="blocking"),
    Quantity(
        "abandonment_probability",
        "abandoned",
        "share",
        target="max_abandonment",
        needs="abandonment",
    ),
    Quantity("wait_tail", "wait tail", "share", argument="t", needs="waiting"),
    Quantity("wait_quantile", "wait quantile", "time", argument="p", needs="waiting"),
    Quantity("in_system_probability", "in system", "share", argument="n"),
    Quantity("in_system_tail", "more in system", "share", argument="n"),
    Quantity("overtime", "overtime", "count", only_in="day"),
)

QUANTITIES = {row.name: row for row in _ROWS}
"""All quantities by name, in the order in which they are shown."""
TARGETS = {row.target: row for row in _ROWS if row.target}
"""The quantities that a staffing target can bound, by their keyword in ``staff``."""
MEASURES = tuple(row.name for row in TARGETS.values())
"""The names of the quantities in ``TARGETS``, which every staffing and every plan reports."""
ALL_SCALARS = tuple(row.name for row in _ROWS if not row.argument and not row.only_in)
"""The names of the steady-state quantities that take no argument."""
SCALARS = tuple(name for name in ALL_SCALARS if not name.startswith("mean_wait_"))
"""``ALL_SCALARS`` without the two conditional waits, which only matter with abandonment."""
CONGESTION = tuple(name for name in MEASURES if QUANTITIES[name].needs)
"""The names of the measures that are 0 if nobody waits or is lost."""


def argument(name: str, at: float | None) -> float | None:
    """The argument at which to evaluate a quantity (0 by default), or None if it takes none."""
    return (at or 0.0) if QUANTITIES[name].argument else None


def measure(answer: Any, at: float | None, name: str) -> Any:
    """Evaluate the named quantity of an answer, at ``at`` (0 by default) if it has an argument."""
    found = getattr(answer, name)
    return found(at or 0.0) if QUANTITIES[name].argument else found
