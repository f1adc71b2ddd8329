"""Reads a study's ``notes.toml``, which lists minor errors and unchecked statements."""

import tomllib
from importlib import resources

NOTES = {
    "slips": "Minor errors that we found by reading the proofs and side remarks, and garbled lines "
    "that we restored. Any of them may be due to our machine-transcribed copy.",
    "unchecked": "Statements in the source that we do not check, each with the reason.",
}
"""The kinds of note, each with the text that introduces it in the report."""


def read_notes(study: str) -> dict[str, dict[str, str]]:
    """Returns the notes of each kind, keyed by their location in the source."""
    file = resources.files(f"manyserver.studies.{study}") / "notes.toml"
    written = tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
    return {
        kind: {key: " ".join(text.split()) for key, text in written.get(kind, {}).items()}
        for kind in NOTES
    }
