"""Runs one step of a study in memory. Reading and writing files is left to the pipeline."""

import importlib
from collections.abc import Mapping

import pandas as pd

from manyserver.studies.framework.signatures import Step
from manyserver.studies.framework.study import Study

Tables = dict[str, pd.DataFrame]


def run_step(
    study: Study, step: Step, settings: Mapping[str, object], inputs: Tables, seed: int | None
) -> Tables:
    """Runs one step and returns its tables. Omitted settings take their published values.

    ``seed`` is the seed of this step, from ``Study.step_seed``.
    """
    module, _, function = f"manyserver.studies.{study.name}.{step.function}".rpartition(".")
    section = study.settings.model_validate(settings)
    arguments = {key: getattr(section, key) for key in step.keys}
    arguments |= {table: inputs[table] for table in step.inputs}
    if seed is not None:
        arguments["seed"] = seed
    return getattr(importlib.import_module(module), function)(**arguments)
