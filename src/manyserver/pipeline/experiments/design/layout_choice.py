"""Which of an experiment's keys goes on the x axis, which gets colours, and which panels."""

from collections.abc import Mapping

from manyserver.model.errors import suggestion
from manyserver.pipeline.experiments.grid import DISTRIBUTION_KEYS
from manyserver.pipeline.experiments.plot_layout import Layout
from manyserver.settings.fields import problem


def arrange(
    counts: Mapping[str, int],
    load_key: str,
    wishes: Mapping[str, str | None],
    follows: Mapping[str, str],
) -> Layout:
    """``counts`` has the number of values of each key, and ``wishes`` is the config's ``plot``.

    ``follows`` has for each key that a formula sets the key that drives it. Only one of the two
    has a place: the driver, unless a wish names the other.
    """
    placed = {place: _key(wish, place, counts, load_key) for place, wish in wishes.items() if wish}
    placed = {place: key for place, key in placed.items() if key}
    needless = {driver if key in placed.values() else key for key, driver in follows.items()}
    counts = {key: count for key, count in counts.items() if key not in needless}
    if len(set(placed.values())) < len(placed):
        raise problem("plot", "a key can have only one place; remove it from the other")
    # A day is read along its time, however few its rows.
    ranked = sorted(counts, key=lambda key: (key != "start", -counts[key]))
    free = [key for key in ranked if key not in placed.values()]
    if "x" not in placed and not free:
        raise problem("plot", "no key is left for the x axis; name one as x")
    x = placed.get("x") or free.pop(0)
    free = [key for key in free if counts[key] > 1]
    by = placed.get("by") or (free.pop(0) if free else None)
    panels = [placed["panels"], *free] if "panels" in placed else free
    return {"x": x, "by": None if by == "method" else by, "panels": panels}


def _key(wish: str, place: str, counts: Mapping[str, int], load_key: str) -> str:
    if wish in counts:
        return wish
    name = wish.strip().lower().replace(".", "_")
    name = {load_key: "load", "n": "servers", "time": "start", "methods": "method"}.get(name, name)
    if name in counts or (name, place) == ("method", "by"):
        return name
    near = [key for key in counts if key.startswith(f"{name}_") or key.endswith(f"_{name}")]
    if not near and name in (
        *DISTRIBUTION_KEYS,
        "waiting_room",
    ):  # it has one value, so it needs no place
        return ""
    if len(near) != 1:
        known = [load_key if key == "load" else key for key in counts]
        advice = f"say which of {', '.join(near)}" if near else suggestion(name, known)
        raise problem(("plot", place), f"the experiment does not vary {wish[:40]}; {advice}")
    return near[0]
