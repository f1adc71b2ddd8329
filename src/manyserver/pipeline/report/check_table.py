"""Summarises an experiment's ``checks`` for the report and for the end of a run."""

import csv
from pathlib import Path


def read_rows(path: Path) -> list[dict[str, str]]:
    """Read a CSV file without pandas, which is too slow to load for the summary of every run."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def outcomes(folder: Path) -> list[dict[str, str]]:
    """Return each check's worst verdict, how often it occurred, and its first occurrence."""
    rows, found = read_rows(folder / "checks.csv"), []
    for name in dict.fromkeys(row["check"] for row in rows):
        own = [row for row in rows if row["check"] == name]
        first = min(own, key=lambda row: ["fails", "undecided", "holds"].index(row["verdict"]))
        count = sum(row["verdict"] == first["verdict"] for row in own)
        where = ", ".join(f"{key} {first[key]}" for key in list(first)[2:-2] if first[key])
        case = f"at {where}: {first['remark']}" if where else first["remark"]
        about = {"check": name, "claim": first["claim"], "verdict": first["verdict"]}
        found.append(about | {"cases": f"{count} of {len(own)}", "first case": case})
    return found
