"""The article's text against the ledger, without typesetting it."""

import re
from pathlib import Path

from manyserver.pipeline import article
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.claims import DIFFERING, ledger

TEXT = Path(article.__file__).with_name("article.typ").read_text(encoding="utf-8")
BODY, APPENDIX = TEXT.split("= Discrepancies that may be errors of transcription")
CLAIMS = {f"{study}.{name}": claim for study in studies() for name, claim in ledger(study).items()}


def named(text):
    return set(re.findall(rf'"((?:{"|".join(studies())})\.\w+)"', text))


def test_every_claim_that_it_names_exists():
    assert named(TEXT) - set(CLAIMS) == set()


def test_every_discrepancy_is_discussed_and_possible_transcription_errors_are_in_the_appendix():
    differing = {name for name, claim in CLAIMS.items() if claim.recorded in DIFFERING}
    uncertain = {name for name in differing if CLAIMS[name].transcription}
    assert named(APPENDIX) == uncertain
    assert differing - uncertain <= named(BODY.split("= Discrepancies <discrepancies>")[1])
