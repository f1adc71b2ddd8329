"""Prints the summary after a run: claims by verdict, where the results are, and what failed."""

import sys
from pathlib import Path

from manyserver.pipeline.jobs import records
from manyserver.pipeline.report.check_table import outcomes, read_rows
from manyserver.pipeline.report.markup import tally

_ALWAYS_MADE = ("claims.csv", "report.html")
_MAX_FILES = 8
_MAX_MISMATCHES_LISTED = 40


def _warn(text: str) -> None:
    print(text, file=sys.stderr)


def summarise(report: Path) -> int:
    """Print the summary. The exit status is 1 if a claim, a check or a published value failed."""
    results = report.parent
    run = records.read(results / records.PROVENANCE)
    folders = [results / part for part in run["parts"]]
    experiments = [folder for folder in folders if folder.parent != results]
    for folder in experiments:
        notes = folder / "notes.csv"
        if texts := [row["text"] for row in read_rows(notes) if row["kind"] == "warning"]:
            _warn(f"warning: {folder.name}: {texts[0]} ({len(texts)} in {notes})")
    built = [*results.glob("*/notebook.ipynb"), *results.glob("experiments/*/notebook.ipynb")]
    for left in sorted({path.parent for path in built} - set(folders)):
        _warn(f"note: {left} is from an earlier run, and not in the report")
    if not run["complete"]:  # only a run of all studies renews the article and the tutorial
        for left in sorted(set(map(Path, records.recorded_outputs(results)))):
            if left.parent == results and left.exists() and left.name not in _ALWAYS_MADE:
                _warn(f"note: {left} is from an earlier run of all the studies")
    for folder, files in _left_over(results, folders, run["jobs"]).items():
        _warn(f"note: this config does not make {_abbreviated(files)} in {folder}")

    claims = read_rows(results / "claims.csv")
    if claims:
        counts = ", ".join(f"{n} {verdict}" for verdict, n in tally(claims).most_common())
        print(f"\n{len(claims)} claims: " + counts.replace("given", "given a correction"))
    names = ", ".join(folder.name for folder in folders)
    print(f"Tables and figures of {names}: {results.resolve()}")
    if run["complete"]:
        print(f"Article: {(results / 'article.pdf').resolve()}")
    print(f"Report: {report.resolve()}", flush=True)
    failed = [claim for claim in claims if claim["verdict"] == "failed"]
    for claim in failed:
        _warn(f"FAILED {claim['id']}: {claim['failure']}")
    mismatched = [fail(path) for path in experiments for fail in (_published_fail, _checks_fail)]
    return 1 if failed or any(mismatched) else 0


def _left_over(results: Path, folders: list[Path], jobs: list[str]) -> dict[Path, list[str]]:
    """List by folder the outputs of earlier configs, and any other table that no job made."""
    made = {Path(path) for job in jobs for path in records.finished_outputs(results, job)}
    earlier = {path for path in map(Path, records.recorded_outputs(results)) if path.exists()}
    left = {}
    for folder in folders:
        found = {*folder.glob("[!.]*.csv"), *folder.glob("[!.]*/[!.]*.csv")}
        found |= {path for path in earlier if folder in path.parents}
        if found - made:
            left[folder] = sorted(path.relative_to(folder).as_posix() for path in found - made)
    return left


def _abbreviated(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_FILES} more" if len(names) > _MAX_FILES else ""
    return ", ".join(names[:_MAX_FILES]) + more


def _distance(row: dict[str, str]) -> float:
    """Return |published − computed| in tolerances, or 0 if the value could not be computed."""
    if not row["computed"]:
        return 0.0
    return abs(float(row["published"]) - float(row["computed"])) / float(row["tolerance"])


def _checks_fail(folder: Path) -> bool:
    """Print the outcome of an experiment's checks, and return whether any does not hold."""
    if not records.read(folder / "chapter.json").get("checks"):
        return False
    checks = outcomes(folder)
    wrong = [check for check in checks if check["verdict"] != "holds"]
    print(f"{folder.name}: {len(checks) - len(wrong)} of {len(checks)} checks hold", flush=True)
    for check in wrong:
        verdict = "fails" if check["verdict"] == "fails" else "is undecided"
        _warn(
            f"FAILED {folder.name}, {check['check']}: {check['claim']} {verdict} in "
            f"{check['cases']} cases; first {check['first case']}"
        )
    return bool(wrong)


def _published_fail(folder: Path) -> bool:
    """Print the outcome of an experiment's published values, and return whether the run fails."""
    published = records.read(folder / "chapter.json")["published"]
    if not published:
        return False
    rows = read_rows(folder / "verdicts.csv")
    wrong = sorted((row for row in rows if row["verdict"] != "agrees"), key=_distance, reverse=True)
    agreeing = len(rows) - len(wrong)
    print(f"{folder.name}: {agreeing} of {len(rows)} published values agree", flush=True)
    fails = published["on_mismatch"] == "fail"
    for row in wrong[:_MAX_MISMATCHES_LISTED]:
        keys = list(row)[: list(row).index("quantity")]
        where = ", ".join(f"{key} {row[key]}" for key in keys)
        computed = f"{float(row['computed']):.6g}" if row["computed"] else "nothing"
        remark = f" ({row['remark']})" if row["remark"] else ""
        _warn(
            f"{'FAILED' if fails else 'warning:'} {folder.name}, {row['cell']}: "
            f"{row['quantity']} at {where} is printed as {row['published']}, "
            f"but computed as {computed}{remark}"
        )
    if len(wrong) > _MAX_MISMATCHES_LISTED:
        _warn(f"and {len(wrong) - _MAX_MISMATCHES_LISTED} more in {folder / 'verdicts.csv'}")
    return fails and bool(wrong)


if __name__ == "__main__":
    sys.exit(summarise(Path(sys.argv[1])))
