"""The job that runs one step of a study: it reads the input tables and writes the output tables."""

from collections.abc import Mapping
from typing import Any

from manyserver.files import Paths, read_tables, write_tables
from manyserver.pipeline.jobs import job
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.steps import run_step


def step(
    inputs: Paths,
    outputs: Paths,
    study: str,
    function: str,
    settings: Mapping[str, Any],
    seed: int | None,
) -> None:
    chosen = next(step for step in studies()[study].steps if step.function == function)
    write_tables(outputs, run_step(studies()[study], chosen, settings, read_tables(inputs), seed))


if __name__ == "__main__":
    job.run(step)
