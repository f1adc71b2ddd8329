"""The jobs that evaluate one study's claims, and that gather the claims of all studies."""

from collections.abc import Sequence

import pandas as pd

from manyserver.files import Paths, read_table, read_tables, write_table, write_tables
from manyserver.pipeline.jobs import job
from manyserver.studies.framework.claims import COLUMNS, check_claims


def check(inputs: Paths, outputs: Paths, study: str) -> None:
    write_tables(outputs, check_claims(study, read_tables(inputs)))


def gather(inputs: Paths, outputs: Paths, studies: Sequence[str]) -> None:
    tables = list(map(read_table, inputs)) if studies else [pd.DataFrame(columns=COLUMNS)]
    write_table(outputs[0], pd.concat(tables))


if __name__ == "__main__":
    job.run(check, gather)
