"""Prints results on standard output, as aligned text or as strict JSON."""

import dataclasses
import json
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from manyserver.planning import formats
from manyserver.planning.outputs import describe_sources, describe_targets, describe_unused


def _strict(content: Any) -> Any:
    if dataclasses.is_dataclass(content):
        content = vars(content)
    if isinstance(content, dict):
        return {key: _strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_strict(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def print_json(content: Any) -> None:
    """Print JSON with null for what is infinite or undefined, and a list one item a line."""
    if isinstance(content, list):
        print("[\n" + ",\n".join(json.dumps(_strict(item)) for item in content) + "\n]")
    else:
        print(json.dumps(_strict(content), indent=2))


def say(text: str = "") -> None:
    """Print a line that any terminal can show, whatever its encoding and the text's origin."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def paragraph(text: str) -> None:
    """Print prose in lines of a readable length, without breaking a quoted column name."""
    text = re.sub(r"(?<!\w)'[^']*'", lambda quoted: quoted[0].replace(" ", "\0"), text)
    say(textwrap.fill(text, 96, subsequent_indent="  ", break_on_hyphens=False).replace("\0", " "))


def table(rows: Sequence[Sequence[str]], *, text_columns: Iterable[int] = (0,)) -> None:
    """Print rows in columns: text flush left and numbers flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if i in set(text_columns) else ">" for i in range(len(widths))]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    say("\n".join(layout.format(*row).rstrip() for row in rows))


def note(text: str) -> None:
    """Print a note on standard error, as standard output may hold JSON or CSV."""
    print(f"note: {text}", file=sys.stderr)


def say_targets(targets: dict[str, Any], in_seconds: bool) -> None:
    """Print the targets, if there are any."""
    if targets:
        paragraph(f"Targets: {describe_targets(targets, in_seconds)}.")


def say_reading(
    lead: str, used: Mapping[str, str], unused: Sequence[str], example: str = ""
) -> None:
    """Print what each column was used for, an example row, and the unused columns."""
    paragraph(f"{lead}: {describe_sources(used)}.")
    if example:
        say(f"For example, {formats.printable(example)}.")
    if unused:
        paragraph(describe_unused(unused))


def say_observed(report: dict[str, Any]) -> None:
    """Print the waits that the log itself records, if it has any."""
    if seen := report["observed"]:
        timed, level = report["time_unit"] is not None, seen["service_level"]
        paragraph(
            f"Observed: {formats.percent(seen['delay_probability'])} waited, a mean wait of "
            f"{formats.wait(seen['mean_wait'], timed)}, "
            + ("" if level is None else f"a service level of {formats.percent(level)}, ")
            + f"and at most {seen['most_in_service']:,} in service at once. A replay with that "
            f"many servers gives a mean wait of {formats.wait(seen['replayed_mean_wait'], timed)}."
        )


def estimated(name: str, value: float, estimates: Mapping[str, Any], in_seconds: bool) -> str:
    """Format a quantity, with the half-width of its interval if it has one."""
    if name not in estimates:
        return formats.quantity(name, value, in_seconds)
    return formats.with_interval(name, value, estimates[name].low, estimates[name].high, in_seconds)
