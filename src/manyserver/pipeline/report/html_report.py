"""The job that builds the report, a single HTML file, from the executed notebooks."""

import base64
import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import mistune
from markupsafe import Markup

import manyserver
from manyserver import files
from manyserver.pipeline.jobs import job
from manyserver.pipeline.report import lineage, markup
from manyserver.pipeline.report.bibliography import references

# These give Jupyter's dialect of Markdown. Its own converter takes a second to load.
_JUPYTER_PLUGINS = ["strikethrough", "table", "url", "task_lists", "def_list"]
_DISPLAYED = r"\$\$(?P<displayed>[\s\S]+?)\$\$"
_INLINE = r"\$(?P<inline>[\s\S]+?)(?<!\\)\$"
_TEMPLATES = Path(__file__).with_name("templates")


class _Renderer(mistune.HTMLRenderer):
    """Renders Markdown, with mathematics as MathML, and collects the section headings."""

    def __init__(self, part: str) -> None:
        super().__init__(escape=False)
        self.sections: list[tuple[str, Markup]] = []
        self.part = part
        self._markdown = mistune.create_markdown(renderer=self, plugins=_JUPYTER_PLUGINS)
        self._markdown.inline.register("formula", f"{_DISPLAYED}|{_INLINE}", _formula)

    def html_of(self, markdown: str) -> Markup:
        # Join a formula's lines, or one that starts with + or - would begin a list.
        joined = re.sub(_DISPLAYED, lambda formula: formula[0].replace("\n", " "), markdown)
        return Markup(self._markdown(joined))

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        # One level down: the report has the only h1.
        if level != 2:
            return f"<h{level + 1}>{text}</h{level + 1}>"
        anchor = f"{self.part}-section-{len(self.sections) + 1}"
        self.sections.append((anchor, Markup(text)))
        return f'<h3 id="{anchor}">{text}</h3>'


def _formula(_: mistune.InlineParser, found: re.Match[str], state: mistune.InlineState) -> int:
    if found["inline"]:
        html = markup.mathml(found["inline"])
    else:
        html = f'<span class="equation">{markup.mathml(found["displayed"], "block")}</span>'
    state.append_token({"type": "inline_html", "raw": html})
    return found.end()


def _part(name: str, title: str, path: Path, study: Any) -> dict[str, Any]:
    """Convert a notebook, without its code, to blocks of HTML and images and a list of sections."""
    renderer = _Renderer(name)
    blocks: list[Any] = []
    for cell in json.loads(path.read_bytes())["cells"]:
        if cell["cell_type"] == "markdown" and "by-hand" not in cell["metadata"].get("tags", []):
            blocks.append(renderer.html_of("".join(cell["source"])))
        for shown in cell.get("outputs", ()):
            # A notebook stores text either as one string or as a list of lines.
            data = {kind: "".join(lines) for kind, lines in shown.get("data", {}).items()}
            if "image/png" in data:
                blocks.append(shown["metadata"].get("image/png", {}) | {"png": data["image/png"]})
            elif "text/html" in data:
                blocks.append(_with_functions(data["text/html"], study))
            elif "text/markdown" in data:
                blocks.append(renderer.html_of(data["text/markdown"]))
    sections = renderer.sections
    return {"name": name, "title": title, "study": study, "blocks": blocks, "sections": sections}


def _with_functions(html: str, study: Any) -> Markup:
    """Add to each caption the names of the functions that computed its tables."""

    def named(match: re.Match[str]) -> str:
        tables = set(match[1].split())
        steps = lineage.producers(tables, study)
        own = [f"<code>{step.function}</code>" for step in steps if tables & set(step.tables)]
        earlier = [step.function.split(".")[-1] for step in steps if not tables & set(step.tables)]
        inputs = f", after the steps {', '.join(earlier)}" if earlier else ""
        return f" Computed by {', '.join(own)}{inputs}." if own else ""

    return Markup(re.sub(r"<!--steps of (.*?)-->", named, html))


def _with_code(page: str, studies: Iterable[str]) -> str:
    code = {name: text for study in studies for name, text in lineage.claim_sources(study).items()}
    fold_constant = Markup('<details class="code"><summary>Code</summary><pre>{}</pre></details>')
    return re.sub(r"<!--code of (.*?)-->", lambda match: fold_constant.format(code[match[1]]), page)


def _numbered(page: str) -> str:
    """Number the figures and the tables, and put the number into each link to a figure."""
    counts: Counter[str] = Counter()
    names: dict[str, str] = {}

    def caption(match: re.Match[str]) -> str:
        counts[match[2]] += 1
        names[match[1]] = f"{match[2]} {counts[match[2]]}"
        return f'<b><a href="#{match[1]}">{names[match[1]]}.</a></b>'

    page = re.sub(r'<b data-of="([^"]*)">(Figure|Table)\.</b>', caption, page)
    link = r'<a href="#([^"]*)">the figure</a>'
    return re.sub(link, lambda m: f'<a href="#{m[1]}">{names.get(m[1], "the figure")}</a>', page)


def _about_claims(ledger: Path) -> dict[str, Any]:
    """Collect the templates' data on the studies. With no studies, pandas is not imported."""
    if len(ledger.read_bytes().splitlines()) == 1:  # the header alone
        return {"claims": [], "studies": {}, "sound": {}, "differing": (), "references": []}
    from manyserver.studies.framework.catalog import studies
    from manyserver.studies.framework.claims import DIFFERING, ORIGINS, VERDICTS

    claims = files.read_table(ledger)
    claims["study"] = [claim.partition(".")[0] for claim in claims["id"]]
    rows = [row | {"category": markup.category(row)} for row in claims.to_dict("records")]
    given = "holds only given a correction or a restored formula, which its card names"
    meanings = {"reproduced": "", "given": given} | VERDICTS  # in this order
    return {
        "claims": rows,
        "studies": {name: studies()[name] for name in claims["study"]},
        "sound": {claim["id"]: claim for claim in rows if claim["verdict"] != "failed"},
        "counted": markup.counted(claims),
        "verdicts": {name: text for name, text in meanings.items() if name in markup.tally(rows)},
        "origins": ORIGINS,
        "has_article": set(claims["study"]) == set(studies()),
        "differing": DIFFERING,
        "references": references(),
    }


def report(
    inputs: files.Paths, outputs: files.Paths, titles: Sequence[Sequence[str]], seed: int
) -> None:
    about_claims = _about_claims(inputs[0])
    studies = about_claims["studies"]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "claim": lambda claim: markup.claim_html(claim, anchor=False),
        "formulas": markup.formulas,
        "number": markup.number,
        "badge": markup.badge,
    }
    parts = [
        _part(name, title, path, studies.get(name))
        for (name, title), path in zip(titles, inputs[1:], strict=True)
    ]
    images = [block for part in parts for block in part["blocks"] if isinstance(block, dict)]
    script = (_TEMPLATES / "report.js").read_text(encoding="utf-8")
    page = environment.get_template("report.html").render(
        **about_claims,
        groups=markup.FINDING_GROUPS,
        parts=parts,
        images={image.get("anchor"): image for image in images},
        script=Markup(script),
        # The page's content security policy lets no other script run.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        seed=seed,
        version=manyserver.__version__,
    )
    files.write_text(outputs[0], _with_code(_numbered(page), studies))


if __name__ == "__main__":
    job.run(report)
