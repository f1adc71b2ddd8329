"""Finds the studies: every other subpackage of ``studies`` defines a ``STUDY``."""

import importlib
import pkgutil
from functools import cache

import manyserver.studies
from manyserver.studies.framework.study import Study


@cache
def studies() -> dict[str, Study]:
    """Returns the studies by name, in the order of their chapters."""
    found = [
        importlib.import_module(module.name).STUDY
        for module in pkgutil.iter_modules(manyserver.studies.__path__, "manyserver.studies.")
        if module.ispkg and module.name != __package__
    ]
    return {study.name: study for study in sorted(found, key=lambda study: study.chapter)}
