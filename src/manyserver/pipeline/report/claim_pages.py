"""Generates the docs pages about the claims: findings.md and claims.md."""

import inspect
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from manyserver.pipeline.jobs import sources
from manyserver.pipeline.report import markup
from manyserver.pipeline.report.snapshot import REFERENCE
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.claims import DIFFERING, ORIGINS, VERDICTS, ledger
from manyserver.studies.framework.notes import NOTES
from manyserver.studies.framework.study import Study

_TRANSCRIPTION_NOTE = """Our copies of the sources are machine transcriptions. What is marked †
may be an error of the transcription, and not of the authors."""


def _plain(text: str) -> str:
    return re.sub(r"([*_<|])", r"\\\1", text)


def _with_formulas(text: str) -> str:
    # Without the backticks, Markdown would eat the backslashes.
    return markup.with_formulas(text, _plain, lambda latex: f"$`{latex}`$")


def _by_study(claims: pd.DataFrame) -> Iterator[tuple[Study, list[dict[str, Any]]]]:
    for name, rows in claims.groupby(claims["id"].str.partition(".")[0], sort=False):
        yield studies()[name], rows.to_dict("records")


def _links(study: Study, claim: Mapping[str, Any]) -> tuple[str, str]:
    """Return Markdown links to the function that evaluates the claim, and to its figure."""
    function = ledger(study.name)[claim["id"].partition(".")[2]].evidence
    code = Path(inspect.getfile(function)).relative_to(sources.PACKAGE).as_posix()
    figure = f"../{REFERENCE}/{study.name}/{claim['figure']}.png"
    return f"[`{claim['id']}`](../src/manyserver/{code})", f"[{claim['figure']}]({figure})"


def _verdict(claim: Mapping[str, Any]) -> str:
    depends_on = _plain(" and ".join(markup.given(claim)))
    return markup.marked_verdict(claim) + (f", given {depends_on}" if depends_on else "")


def _notes(heading: str, kind: str) -> str:
    text = f"\n## {heading}\n\n{NOTES[kind]}\n"
    for study in studies().values():
        text += f"\n### {study.cited_as}\n\n"
        for location, note in study.notes[kind].items():
            text += f"- **{_plain(location)}.** {_with_formulas(note)}\n"
    return text


def findings_page(claims: pd.DataFrame) -> str:
    meanings = "; ".join(f"*{verdict}*: {VERDICTS[verdict]}" for verdict in DIFFERING)
    text = f"""
# Findings that differ from print

Of [all the claims](claims.md), these do not hold as printed ({meanings}).
Each printed form is computed beside the evidence on every run.

{_TRANSCRIPTION_NOTE}
"""
    differing = claims[claims["verdict"].isin(DIFFERING)]
    for marked, heading in markup.FINDING_GROUPS.items():
        text += f"\n## {heading}\n"
        for study, rows in _by_study(differing[differing["possible_transcription_slip"] == marked]):
            text += "".join(_finding(study, claim) for claim in rows)
    text += "\n## What holds only given a correction or a restored formula\n\n"
    for study, rows in _by_study(claims):
        for claim in filter(markup.given, rows):
            code, _ = _links(study, claim)
            text += f"- {code}, {_plain(claim['location'])}: {_verdict(claim)}.\n"
    return text + _notes("Minor errors in proofs and asides, and restored formulas", "slips")


def _finding(study: Study, claim: Mapping[str, Any]) -> str:
    code, figure = _links(study, claim)
    return f"""
### {study.cited_as}, {_plain(claim["location"])}: {markup.marked_verdict(claim)}

- **The source says:** {_with_formulas(claim["statement"])}
- **We find:** {_with_formulas(claim["finding"])}
- **Numbers:** {_plain(markup.claim_numbers(claim))}.
- **Code and figure:** {code}, {figure}.
"""


def index_page(claims: pd.DataFrame) -> str:
    meanings = "\n".join(f"| {verdict} | {meaning} |" for verdict, meaning in VERDICTS.items())
    origins = "\n".join(f"| {origin} | {meaning} |" for origin, meaning in ORIGINS.items())
    text = f"""
# Every claim, with its code and its figure

A claim's id ends in the name of the function that evaluates it. Its statement, its numbers and
their tolerance are in [claims.csv](../{REFERENCE}/claims.csv).

| verdict | meaning |
|---|---|
{meanings}

{markup.counted(claims)} A verdict names the correction or the restored formula that it needs;
[the findings](findings.md) describe each.

| origin | the expected value is |
|---|---|
{origins}

{_TRANSCRIPTION_NOTE}
"""
    for study, rows in _by_study(claims):
        text += f"\n## {study.citation}\n\n| where | verdict | origin | code | figure |\n"
        text += "|---|---|---|---|---|\n"
        for claim in rows:
            origin = claim.get("origin", "")
            cells = [_plain(claim["location"]), _verdict(claim), origin, *_links(study, claim)]
            text += f"| {' | '.join(cells)} |\n"
    return text + _notes("Not checked", "unchecked")
