import pytest

from manyserver.settings.fields import DEFAULT_SEED
from manyserver.studies.framework.steps import run_step


def _compute_tables(study, wanted=None, settings=None):
    tables = {}

    def make(table):
        if table not in tables:
            step = study.step_making(table)
            for earlier in step.inputs:
                make(earlier)
            seed = study.step_seed(step, DEFAULT_SEED)
            tables.update(run_step(study, step, settings or {}, tables, seed))

    for table in study.tables if wanted is None else wanted:
        make(table)
    return tables


@pytest.fixture(scope="session")
def compute_tables():
    """Computes the wanted tables of a study (all by default), and the tables they depend on."""
    return _compute_tables
