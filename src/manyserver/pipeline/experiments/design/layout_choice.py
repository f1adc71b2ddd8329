"""Chooses which of an experiment's keys go on the x axis, in colours and in panels."""

from collections.abc import Mapping

from manyserver.model.errors import suggestion
from manyserver.pipeline.experiments.grid import MODEL_KEYS
from manyserver.pipeline.experiments.plot_layout import Layout
from manyserver.settings.fields import problem


def choose_layout(
    counts: Mapping[str, int],
    load_key: str,
    requested: Mapping[str, str | None],
    depends_on: Mapping[str, str],
) -> Layout:
    """Give keys the roles ``requested`` under ``plot``, and the other roles by their ``counts``.

    ``counts`` has the number of values of each key. ``depends_on`` maps each key that a formula
    sets to the key that it varies with. Only one of the two is shown: the latter, unless ``plot``
    names the former.
    """
    keys = {role: _key(text, role, counts, load_key) for role, text in requested.items() if text}
    assigned = {role: key for role, key in keys.items() if key}
    redundant = {driver if key in assigned.values() else key for key, driver in depends_on.items()}
    counts = {key: count for key, count in counts.items() if key not in redundant}
    if len(set(assigned.values())) < len(assigned):
        raise problem("plot", "a key is given twice; use it for only one of x, by and panels")
    # A day has time on the x axis, however few periods it has.
    ranked = sorted(counts, key=lambda key: (key != "start", -counts[key]))
    free = [key for key in ranked if key not in assigned.values()]
    if "x" not in assigned and not free:
        raise problem("plot", "no key is left for the x axis; name one as x")
    x = assigned.get("x") or free.pop(0)
    free = [key for key in free if counts[key] > 1]
    by = assigned.get("by") or (free.pop(0) if free else None)
    panels = [assigned["panels"], *free] if "panels" in assigned else free
    return {"x": x, "by": None if by == "method" else by, "panels": panels}


def _key(text: str, role: str, counts: Mapping[str, int], load_key: str) -> str:
    """The column that ``text`` names under ``plot``; empty for a key that has only one value."""
    if text in counts:
        return text
    name = text.strip().lower().replace(".", "_")
    name = {load_key: "load", "n": "servers", "time": "start", "methods": "method"}.get(name, name)
    if name in counts or (name, role) == ("method", "by"):
        return name
    similar = [key for key in counts if key.startswith(f"{name}_") or key.endswith(f"_{name}")]
    if not similar and name in MODEL_KEYS:
        return ""
    if len(similar) != 1:
        known = [load_key if key == "load" else key for key in counts]
        advice = f"say which of {', '.join(similar)}" if similar else suggestion(name, known)
        raise problem(("plot", role), f"the experiment does not vary {text[:40]}; {advice}")
    return similar[0]
