"""The assignment of an experiment's keys to the x axis, colours and panels of its figures."""

from typing import TypedDict


class Layout(TypedDict):
    x: str
    by: str | None
    """The key whose values get different colours."""
    panels: list[str]
