"""Reads measured durations as the service-time distribution of ``solve`` and ``staff``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from manyserver.cli import display, options
from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.planning import formats
from manyserver.planning.notices import warn

if TYPE_CHECKING:
    from manyserver.model.distributions import Distribution


def add_options(add: Any) -> None:
    """Add ``--durations`` and its companions to a group of options."""
    about = "measured service times, which give the distribution and, for one load, the mean"
    add("--durations", metavar="FILE", help=about)
    add("--durations-column", metavar="COLUMN", help="the column of durations; a+b is a sum")
    add("--durations-unit", metavar="UNIT", help="its unit, if it has none: s, min, mm:ss")


def measured_service(arguments: argparse.Namespace, times: options.Times) -> Distribution | None:
    """Read the distribution in ``--durations``, if given, and rescale it to ``--mean-service``."""
    if arguments.durations is None:
        options.refuse_without(arguments, ("durations_column", "durations_unit"), "--durations")
        return None
    for name in ("service_scv", "service_law"):
        if getattr(arguments, name, None) is not None:
            raise InputError(f"--durations is the distribution: leave out {options.flag(name)}")
    from manyserver.planning.reading.samples import read_sample

    path = arguments.durations
    sample = read_sample(path, arguments.durations_column, arguments.durations_unit, "--durations-")
    distribution, in_seconds = sample.distribution, sample.in_seconds
    for text in sample.warnings:
        warn(text)
    for text in sample.notes:
        display.note(formats.printable(text))
    if getattr(arguments, "file", None):
        return distribution  # for its shape alone, as each period of a forecast has its own mean
    if (mean := times.duration("mean_service")) is not None:
        return distribution.with_mean(mean)
    name = f"--durations {path}" if in_seconds else f"--durations {path} (see --durations-unit)"
    times.add(name, units.Measure(distribution.mean, in_seconds))
    for text in sample.warnings_about_mean:
        warn(text)
    return distribution
