"""Values computed elsewhere, by other methods."""

import csv
import json
from pathlib import Path

import pytest

import manyserver as ms

REFERENCE = Path(__file__).parents[1] / "data" / "reference_queues.csv"
ROWS = list(csv.DictReader(REFERENCE.read_text().splitlines()))
GENERAL = list(csv.DictReader(REFERENCE.with_stem("reference_general").read_text().splitlines()))
SYMBOLS = {"exponential": "M", "deterministic": "D", "gamma": "G", "hyperexponential": "H2"}


def notation(row):
    text = f"{SYMBOLS[row['arrivals']]}/{SYMBOLS[row['service']]}/{row['servers']}"
    if row["waiting_room"]:
        text += f"/{int(row['servers']) + int(row['waiting_room'])}"
    return text + ("+M" if row["mean_patience"] else "")


@pytest.mark.parametrize("unit", [1.0, 180.0])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{notation(row)}-{row['quantity']}")
def test_reference_value_in_any_unit_of_time(row, unit):
    queue = ms.Queue.from_kendall(
        notation(row),
        arrival_rate=float(row["offered_load"]) / unit,
        mean_service=unit,
        arrival_scv=float(row["arrival_scv"]),
        mean_patience=float(row["mean_patience"]) * unit if row["mean_patience"] else None,
    )
    value = getattr(ms.exact(queue), row["quantity"])
    if row["argument"]:
        value = value(float(row["argument"]) * unit)
    expected = float(row["value"]) * (unit if row["quantity"] == "mean_wait" else 1)
    assert value == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("unit", [1.0, 180.0])
@pytest.mark.parametrize("row", GENERAL, ids=lambda row: f"{row['servers']}-{row['quantity']}")
def test_reference_value_for_general_distributions(row, unit):
    dists = {}
    for role in ("interarrival", "service", "patience"):
        if row[role]:
            name, *arguments = json.loads(row[role])
            dist = getattr(ms, name)(*arguments)
            dists[role] = dist.with_mean(dist.mean * unit)
    quantity, _, argument = row["quantity"].rstrip(")").partition("(")
    value = getattr(ms.exact(ms.Queue(int(row["servers"]), **dists)), quantity)
    if argument:
        value = value(float(argument) * unit)
    expected = float(row["value"]) * (unit if quantity == "mean_wait" else 1)
    assert value == pytest.approx(expected, rel=1e-9, abs=0)


def test_erlang_arrivals_match_the_line_solver():
    queue = ms.Queue.from_kendall("E2/D/2", arrival_rate=2, mean_service=0.9)
    assert ms.exact(queue).mean_wait == pytest.approx(0.8999693, abs=1e-7)


def test_service_level_matches_pyworkforce():
    queue = ms.Queue.from_kendall("M/M/14", arrival_rate=100 / 1800, mean_service=180)
    assert ms.exact(queue).service_level(20) == pytest.approx(0.888350, abs=1e-6)
