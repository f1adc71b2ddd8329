"""`refresh` the committed snapshot from the last run, or `compare` the last run with it."""

import sys
from pathlib import Path

from manyserver.pipeline.jobs import records
from manyserver.pipeline.report import snapshot

parts = records.read(Path("results", records.PROVENANCE))["parts"]
if sys.argv[1] == "refresh":
    print(f"The snapshot holds {snapshot.refresh(Path(), parts)} files.")
else:
    count, differences = snapshot.compare(Path(), parts)
    if differences:
        sys.exit("\n".join([*differences, "If the change is intended, run make reference."]))
    print(f"All {count} files agree with the snapshot.")
