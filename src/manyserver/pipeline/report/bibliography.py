"""Formats the entries of ``references.bib`` for the report and the manual."""

from pathlib import Path
from typing import Any, NamedTuple

BIBLIOGRAPHY = Path(__file__).with_name("references.bib")


class Reference(NamedTuple):
    """One formatted entry, in three pieces of text. The middle one is set in italics."""

    before: str
    italic: str
    after: str


def references() -> list[Reference]:
    """Return every entry, sorted by first author and then by year."""
    from pybtex.database import parse_file  # slow, and a report of experiments cites nothing

    entries = parse_file(BIBLIOGRAPHY, "bibtex").entries
    return [_reference(entries[key]) for key in sorted(entries)]


def _reference(entry: Any) -> Reference:
    fields = {name: _plain(text) for name, text in entry.fields.items()}
    *others, last = (_plain(str(person)) for person in entry.persons["author"])
    authors = f"{', '.join(others)} and {last}" if others else last
    authors = authors.replace(" and others", " et al.")
    opening = f"{authors} ({fields.get('year', 'n.d.')}). "
    remarks = f" doi:{fields['doi']}." if "doi" in fields else ""
    if "note" in fields:
        remarks += f" ({fields['note']}.)"
    if entry.type == "book":
        return Reference(opening, fields["title"], f". {fields['publisher']}.{remarks}")
    volume = f" {fields['volume']}" if "volume" in fields else ""
    pages = f", {fields['pages']}" if "pages" in fields else ""
    venue = fields.get("journal") or fields["booktitle"]
    return Reference(f"{opening}{fields['title']}. ", venue, f"{volume}{pages}.{remarks}")


def _plain(text: str) -> str:
    return text.replace("{", "").replace("}", "").replace("--", "–").replace(r"\&", "&")
