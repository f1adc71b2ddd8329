"""The last word of a run: claims by verdict, where the results are, and what failed."""

import csv
import sys
from collections import Counter
from pathlib import Path

from manyserver.pipeline.layout import CLAIMS, EXPERIMENTS, REPORT, RESULTS
from manyserver.pipeline.worker import read_orders


def _rows(path: Path) -> list[dict[str, str]]:
    # Not pandas: this runs even when there is nothing to do, and must be quick.
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summarise() -> int:
    """Print the summary. The exit status is 1 if a claim did not come out as recorded."""
    orders = read_orders()
    for folder in map(Path, orders["parts"]):
        notes = folder / "notes.csv"
        rows = _rows(notes) if folder.is_relative_to(EXPERIMENTS) else []
        if texts := [row["text"] for row in rows if row["kind"] == "warning"]:
            print(f"warning: {folder.name}: {texts[0]} ({len(texts)} in {notes})", file=sys.stderr)
    built = [*Path(RESULTS).glob("*/notebook.ipynb"), *Path(EXPERIMENTS).glob("*/notebook.ipynb")]
    for left in sorted({path.parent.as_posix() for path in built} - set(orders["parts"])):
        print(f"note: {left} is from an earlier run, and not in the report", file=sys.stderr)

    claims = _rows(Path(CLAIMS))
    if claims:
        counts = Counter(claim["verdict"] for claim in claims).most_common()
        print(f"\n{len(claims)} claims: " + ", ".join(f"{n} {verdict}" for verdict, n in counts))
    names = ", ".join(Path(folder).name for folder in orders["parts"])
    print(f"Tables and figures of {names}: {Path(RESULTS).resolve()}")
    print(f"Report: {Path(REPORT).resolve()}", flush=True)
    failed = [claim for claim in claims if claim["verdict"] == "failed"]
    for claim in failed:
        print(f"FAILED {claim['id']}: {claim['failure']}", file=sys.stderr)
    return 1 if failed else 0
