"""The job that typesets ``article.typ``, with the claims and tables that it quotes."""

import json
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import typst

import manyserver
from manyserver import files
from manyserver.model.errors import ManyserverError
from manyserver.pipeline.jobs import job
from manyserver.pipeline.report import markup
from manyserver.pipeline.report.bibliography import BIBLIOGRAPHY
from manyserver.studies.framework.claims import VERDICTS

_SOURCES = [Path(__file__).with_name("article.typ"), Path(__file__).with_name("parts.typ")]


def _claim(claim: Mapping[str, Any]) -> dict[str, Any]:
    """Convert a row of the claims table to JSON, which has no NaN, so that becomes None."""
    numbers = ("computed", "expected", "tolerance", "printed_formula")
    return {
        "study": claim["id"].partition(".")[0],
        "location": claim["location"],
        "verdict": claim["verdict"],
        "counted_as": next(iter(markup.tally([claim]))),
        "transcription": bool(claim["possible_transcription_slip"]),
        "failure": markup.number(claim["failure"]),
        "origin": claim["origin"],
    } | {column: None if pd.isna(claim[column]) else claim[column] for column in numbers}


def typeset(claims: pd.DataFrame, study_files: Sequence[Path], seed: int, output: Path) -> None:
    """Write the PDF. ``study_files`` are each study's ``chapter.json``, figures and tables."""
    chapters = {path.parent.name: path for path in study_files if path.name == "chapter.json"}
    results = {
        "version": manyserver.__version__,
        "seed": seed,
        "verdicts": VERDICTS,
        "counted": markup.counted(claims),
        "claims": {claim["id"]: _claim(claim) for claim in claims.to_dict("records")},
        "chapters": {study: json.loads(path.read_bytes()) for study, path in chapters.items()},
    }
    # Typst reads nothing outside the folder of its source.
    with tempfile.TemporaryDirectory() as scratch:
        for path in [*_SOURCES, BIBLIOGRAPHY]:
            shutil.copyfile(path, Path(scratch, path.name))
        for path in study_files:
            # If settings were edited, the checked tables are in a subfolder of the study's.
            study = next(folder.name for folder in path.parents if folder.name in chapters)
            shutil.copyfile(path, Path(scratch, f"{study}-{path.name}"))
        files.write_json(Path(scratch, "results.json"), results)
        try:
            # With Typst's own fonts alone, every machine gives the same pages.
            pdf = typst.compile(Path(scratch, _SOURCES[0].name), ignore_system_fonts=True)
        except typst.TypstError as error:
            raise ManyserverError(f"the article cannot be typeset: {error.diagnostic}") from None
    with files.atomic(output) as temporary:
        temporary.write_bytes(pdf)


def article(inputs: files.Paths, outputs: files.Paths, seed: int) -> None:
    claims, *study_files = inputs
    typeset(files.read_table(claims), study_files, seed, outputs[0])


if __name__ == "__main__":
    job.run(article)
