"""Where an experiment's keys go in its figures. The config chooses, and the notebook draws."""

from typing import TypedDict


class Layout(TypedDict):
    x: str
    by: str | None
    """The key with a colour for each value."""
    panels: list[str]
