"""Generates the config schema, and the parts of the docs that derive from code or results."""

import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from manyserver.exact_methods.models import model_rows
from manyserver.files import read_table
from manyserver.pipeline.config import reading
from manyserver.pipeline.config.default_yaml import studies_block
from manyserver.pipeline.config.descriptions import SchemaWithDescriptions, descriptions
from manyserver.pipeline.config.model import MAX_EXPERIMENTS, MAX_TOTAL_SHARDS, Config
from manyserver.pipeline.experiments.design import grid_builder, settings
from manyserver.pipeline.experiments.design.experiment import Experiment
from manyserver.pipeline.experiments.distribution_grids import ExperimentSpec
from manyserver.pipeline.experiments.experiment_jobs import FIGURES_AND_TABLES
from manyserver.pipeline.report import lineage, markup
from manyserver.pipeline.report.bibliography import references
from manyserver.pipeline.report.claim_pages import findings_page, index_page
from manyserver.pipeline.report.snapshot import REFERENCE
from manyserver.settings import fields
from manyserver.settings.distribution import DistributionSpec
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.study import Study

_GENERATED = "<!-- Written by `make generated`. Edit {} instead. -->\n"


def generated_files(checkout: Path) -> dict[Path, str]:
    """Map the path of each generated file to the text that it should hold."""
    content = Config.model_json_schema(schema_generator=SchemaWithDescriptions)
    schema = json.dumps(content, indent=1, ensure_ascii=False)
    by_hand = (checkout / "config.yaml").read_text(encoding="utf-8").partition("\nstudies:\n")[0]
    claims = read_table(checkout / REFERENCE / "claims.csv")
    methods, readme = checkout / "docs" / "methods.md", checkout / "README.md"
    background = checkout / "docs" / "background.md"
    listed = "\n".join(f"- {entry.before}*{entry.italic}*{entry.after}" for entry in references())
    return {
        checkout / "config.yaml": f"{by_hand}\n{studies_block()}",
        checkout / "workflow" / "schemas" / "config.schema.json": schema + "\n",
        checkout / "docs" / "config.md": config_page(),
        checkout / "docs" / "figures.md": figures_page(),
        checkout / "docs" / "findings.md": _GENERATED.format("the claims") + findings_page(claims),
        checkout / "docs" / "claims.md": _GENERATED.format("the claims") + index_page(claims),
        methods: _between("models", models_table(), methods),
        background: _between("references", listed, background),
        readme: _between("counted", textwrap.fill(markup.counted(claims), 100), readme),
    }


def _between(marker: str, text: str, page: Path) -> str:
    """Return the page with ``text`` put between the two HTML comments that name ``marker``."""
    before, opening, rest = page.read_text(encoding="utf-8").partition(f"<!-- {marker} -->\n")
    closing = f"<!-- /{marker} -->"
    return f"{before}{opening}{text}\n{closing}{rest.split(closing)[1]}"


def models_table() -> str:
    head, *body = (f"| {' | '.join(row)} |" for row in model_rows())
    return "\n".join([head, "|---|---|---|", *body])


def _one_line(text: str | None) -> str:
    return " ".join((text or "").replace("``", "`").replace("|", r"\|").split())


def _section_type(field: FieldInfo) -> type[BaseModel] | None:
    """The class of a field's nested keys, if it has any. Distributions have their own table."""
    kinds = filter(inspect.isclass, (field.annotation, *get_args(field.annotation)))
    sections = (kind for kind in kinds if issubclass(kind, fields.Section))
    return next((kind for kind in sections if not issubclass(kind, DistributionSpec)), None)


def _keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    described = descriptions(model)
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        if section := _section_type(field):
            yield from _keys(section, f"{key}.")
        else:
            required = " Required." if field.is_required() else ""
            yield f"| `{key}` | {_one_line(described[name])}{required} |"


def _key_table(model: type[BaseModel]) -> str:
    return "\n".join(["| key | meaning |", "|---|---|", *_keys(model)])


def config_page() -> str:
    top = "\n".join(
        f"| `{name}` | {_one_line(described)} |" for name, described in descriptions(Config).items()
    )
    sections = "\n\n".join(
        f"### `studies.{name}`\n\n{_key_table(study.settings)}" for name, study in studies().items()
    )
    return f"""{_GENERATED.format("the config model")}
# Config reference

[config.yaml](../config.yaml) holds the defaults, and
[config.schema.json](../workflow/schemas/config.schema.json) is the JSON schema.
Files are YAML or JSON, in UTF-8 or UTF-16. Numbers may be written as `1e6`,
`1e-3`, `1_000` or `95%`. A config is data: YAML tags are refused, and a formula can only do
arithmetic.

| key | meaning |
|---|---|
{top}

## An experiment

{_key_table(Experiment)}

## A distribution

{_one_line(ExperimentSpec.__doc__)}

{_key_table(ExperimentSpec)}

## A grid

A list, one value, or a range such as `{{from: 10, to: 1e6, count: 6}}`.

{_key_table(fields.Range)}

## Limits

A config that exceeds any of these is rejected before a job starts. The studies' grids have tighter
bounds, which the schema lists.

| what | at most |
|---|---|
| size of a file | {reading.MAX_BYTES >> 20} MiB |
| values in a file, with aliases expanded | {reading.MAX_VALUES:,} |
| levels of nesting | {reading.MAX_DEPTH} |
| experiments | {MAX_EXPERIMENTS} |
| values in one grid | {fields.MAX_GRID:,} |
| models × sizes × loads in one experiment | {grid_builder.MAX_POINTS:,} |
| servers | {fields.MAX_SERVERS:,} |
| customers in one run | {markup.number(float(fields.MAX_CUSTOMERS))} |
| customers in one experiment | {markup.number(float(grid_builder.MAX_TOTAL_CUSTOMERS))} |
| shards in one experiment | {settings.MAX_SHARDS:,} |
| simulation jobs of all experiments | {MAX_TOTAL_SHARDS:,} |

## The studies

{sections}
"""


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _function(step: lineage.Producer) -> str:
    return step.function.split(".", 3)[-1]


def _steps_table(tables: Iterable[str], study: Study | None = None) -> str:
    rows = ["| function | Snakemake rule | tables written | config keys read |", "|---" * 4 + "|"]
    for step in lineage.producers(tables, study):
        keys = _code(key.rpartition(".")[2] for key in step.keys)
        rows.append(f"| `{_function(step)}` | `{step.rule}` | {_code(step.tables)} | {keys} |")
    return "\n".join(rows)


def _figures_section(study: Study) -> str:
    rows = []
    for suffix, group in (("pdf", study.figures), ("tex", study.typeset_tables)):
        for item in map(study.with_keys, group):
            functions = map(_function, lineage.producers(item.data, study))
            cells = [f"{item.name}.{suffix}"], item.data, functions, item.keys
            rows.append(f"| {' | '.join(map(_code, cells))} |\n")
    return f"""## {study.cited_as}

Files are in `results/{study.name}/`, functions in `manyserver.studies.{study.name}`, and config
keys under `studies.{study.name}`. The rule `notebook_{study.name}` draws the figures.

| figure or typeset table | tables shown | functions, in running order | config keys to edit |
|---|---|---|---|
{"".join(rows)}
{_steps_table(study.tables, study)}

"""


def figures_page() -> str:
    tables = {name: table for name, (_, table) in FIGURES_AND_TABLES.items()}
    rows = "".join(f"| `{name}` | `{table}` |\n" for name, table in tables.items())
    return f"""{_GENERATED.format("the studies")}
# Where each figure comes from

For each study, the first table leads from a figure to its data, code and settings. The second gives
each function's rule, which reruns when any key that it reads changes.
[Architecture](architecture.md) follows one figure from the config to the file.

{"".join(map(_figures_section, studies().values()))}## An experiment

Files are in `results/experiments/<name>/`, and functions in `manyserver.pipeline.experiments`.

| figure or typeset table | table shown |
|---|---|
{rows}
{_steps_table(tables.values())}
"""
