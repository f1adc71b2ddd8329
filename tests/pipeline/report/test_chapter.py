import csv
import io
import math
import re
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manyserver import InputError, files, style
from manyserver.pipeline.report import markup
from manyserver.pipeline.report.chapter import Chapter
from manyserver.studies.framework.claims import COLUMNS


def test_a_notebook_can_show_a_figure_and_a_table_that_nobody_declared(tmp_path):
    files.write_json(tmp_path / "chapter.json", {"name": "study", "exhibits": {}})
    chapter = Chapter("study", tmp_path, tmp_path)
    chapter.figure("my_own", style.panels()[0])
    chapter.table("my_own", pd.DataFrame({"x": [1]}), caption="What I found")
    assert (tmp_path / "my_own.pdf").read_bytes().startswith(b"%PDF")
    assert r"\caption{What I found}" in (tmp_path / "my_own.tex").read_text()
    with pytest.raises(InputError, match="file's name"):
        chapter.figure("../elsewhere", style.panels()[0])


def test_a_figure_is_saved_as_matplotlib_would_lay_it_out(tmp_path):
    def drawn():
        figure, panels = style.panels(2)
        panels[0].set(ylabel="mean wait\nin seconds", yscale="log")
        figure.legend(panels[1].plot([1, 2]), ["exact"], loc="outside lower center")
        return figure

    files.write_json(tmp_path / "chapter.json", {"name": "study", "exhibits": {}})
    Chapter("study", tmp_path, tmp_path).figure("ours", drawn())
    drawn().savefig(tmp_path / "plain.png")
    assert (tmp_path / "ours.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


def test_notes_are_shown_as_text_with_their_formulas(tmp_path, monkeypatch):
    notes = {"slips": [["§1 <i>", "For $x < 1$ & so on."]], "unchecked": []}
    files.write_json(tmp_path / "chapter.json", {"name": "study", "notes": notes})
    shown = []
    monkeypatch.setattr("manyserver.pipeline.report.chapter.display", shown.append)
    Chapter("study", tmp_path, tmp_path).notes()
    (html,) = shown
    assert "<li><b>§1 &lt;i&gt;.</b> For <math" in html.data
    assert "</math> &amp; so on.</li>" in html.data


@given(value=st.floats(1e-3, 1e3), tolerance=st.floats(1e-3, 10))
def test_a_number_is_shown_to_within_its_tolerance(value, tolerance):
    assert abs(float(markup.to_tolerance(value, tolerance)) - value) <= tolerance / 2


def test_a_formula_s_value_is_not_called_printed():
    claim = {"quantity": "α", "computed": 0.123456789, "expected": 0.1235, "tolerance": 0.002}
    claim |= {"published": math.nan, "printed_formula": 0.069812, "why_wide": math.nan}
    assert markup.claim_numbers(pd.Series(claim | {"tolerance": np.float64(0.002)})) == (
        "α: 0.123 (expected 0.123 ± 0.002; the printed formula gives 0.06981)"
    )


def downloaded(table):
    link = re.search('href="([^"]*)"', markup.download_link("a.csv", table, "a"))[1]
    with urlopen(link) as content:
        return list(csv.reader(io.StringIO(content.read().decode("utf-8-sig"), newline="")))


def test_a_download_keeps_numbers_and_holds_no_formula():
    texts = ["=1+1", " @A1", "-2+3", "+x", "\t=1", "-1e-3", 'β #1 &amp; 5% "a",\r=1']
    rows = downloaded(pd.DataFrame({"=name": texts, "value": -1 / 3}))
    assert [row[0] for row in rows] == ["'=name", *(f"'{text}" for text in texts[:5]), *texts[5:]]
    assert {float(row[1]) for row in rows[1:]} == {-1 / 3}


def test_a_claim_that_depends_on_a_correction_says_so_and_links_it():
    claim = dict.fromkeys(COLUMNS, math.nan) | {"id": "mds.a", "verdict": "reproduced"}
    claim |= {"statement": "<b>", "given": "jmm2004.b; §4.2, (3)", "origin": "pinned"}
    html = markup.claim_html(claim | {"possible_transcription_slip": False}, anchor=True)
    assert 'class="claim given" id="mds.a"' in html
    assert "reproduced, given a correction" in html
    assert '<a href="#jmm2004.b">jmm2004.b</a>; <a href="#mds-slips">§4.2, (3)</a>' in html
    assert "&lt;b&gt;" in html
    assert "expected value: pinned" in html


def test_a_download_keeps_whole_numbers_beside_missing_ones():
    table = pd.DataFrame({"n": pd.array([10, None], dtype="Int64"), "x": [0.5, math.nan]})
    assert [[float(cell) for cell in row if cell] for row in downloaded(table)[1:]] == [
        [10, 0.5],
        [],
    ]
