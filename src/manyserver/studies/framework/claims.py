"""Claims, and the rule that turns their checks into a verdict."""

import importlib
import math
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from manyserver.studies.framework.checks import Check, close
from manyserver.studies.framework.steps import Tables

Verdict = Literal["reproduced", "corrected", "limited", "refuted", "supported", "open", "extension"]
Kind = Literal["result", "conjecture", "question", "ours"]
Origin = Literal["source", "theory", "enclosure", "pinned"]

VERDICTS = {
    "reproduced": "holds as printed",
    "corrected": "the printed form fails, and a stated correction holds",
    "limited": "holds on part of its stated range",
    "refuted": "does not hold",
    "supported": "a conjecture or suggestion that the numbers agree with",
    "open": "a question that the source leaves open, on which we give evidence and no proof",
    "extension": "our own addition",
    "failed": "the check did not come out as recorded",
}
ORIGINS = {
    "source": "printed in the source",
    "theory": "derived in the code, from a formula or by an independent method",
    "enclosure": "enclosed rigorously in ball arithmetic",
    "pinned": "recorded from an earlier computation, so it only guards against change",
}
"""Where the expected value of a headline comes from."""
DIFFERING = ("corrected", "limited", "refuted")
COLUMNS = (
    "id", "location", "statement", "quantity", "published", "expected", "computed", "tolerance",
    "verdict", "finding", "possible_transcription_slip", "figure", "failure", "printed_formula",
    "why_wide", "given", "origin",
)  # fmt: skip
WIDE = 0.05
"""A claim says why if its tolerance is above this share of the expected value, or of 1 for 0."""
_VERDICT_IF_IT_HOLDS = {
    "result": "reproduced", "conjecture": "supported", "question": "open", "ours": "extension",
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the tables say about one claim.

    The headline number ``computed`` must lie within ``tolerance`` of ``expected``, a value known
    beforehand from the claim's ``origin``. ``as_stated`` tests the claim as its source prints it.
    Where that fails, exactly one of ``correction``, ``in_part`` and ``counterexample`` shows what
    holds instead.
    """

    quantity: str
    """What the headline number is."""
    computed: float
    expected: float
    tolerance: float
    published: float | None = None
    """The headline number as the source prints it, in digits or in words. Most print none."""
    formula: float | None = None
    """What the source's formula gives for the headline number, when we evaluate it as printed."""
    as_stated: Sequence[Check]
    correction: Sequence[Check] = ()
    in_part: Sequence[Check] = ()
    counterexample: Sequence[Check] = ()

    def checks(self) -> dict[str, Sequence[Check]]:
        return {
            "headline": [close(self.quantity, self.computed, self.expected, self.tolerance)],
            "as_stated": self.as_stated,
            "correction": self.correction,
            "in_part": self.in_part,
            "counterexample": self.counterexample,
        }


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement of a source, and the function that weighs it.

    Formulas in ``statement`` and ``finding`` are LaTeX between ``$`` signs. Other text is plain.
    """

    name: str
    evidence: Callable[[Tables], Evidence]
    location: str
    statement: str
    """As the source has it, hypotheses included, in our words. Our own side is the ``finding``."""
    recorded: Verdict
    """The verdict on record. The run fails if the checks give another."""
    figure: str
    kind: Kind = "result"
    finding: str = ""
    """What holds instead, for a claim that differs from print; or else what we tried or add."""
    transcription: bool = False
    """Whether the difference may be an error in our copy of the source, and not the authors'."""
    why_wide: str = ""
    """Why the tolerance cannot be brought within ``WIDE``, for the few where it cannot."""
    given: tuple[str, ...] = ()
    """What it leans on: ids of claims that differ from print, or places in its study's notes."""
    origin: Origin = "theory"

    def evaluate(self, evidence: Evidence) -> tuple[str, str]:
        """The verdict that the checks give, and the reason if it is ``failed``."""
        for role, checks in evidence.checks().items():
            for check in checks:
                # A NaN fails every comparison, and must not count as a misprint found.
                if math.isnan(check.computed) or (role != "as_stated" and not check.passed):
                    return "failed", str(check)
        if not evidence.as_stated:
            return "failed", "nothing tests the claim as stated"
        misses = [check for check in evidence.as_stated if not check.passed]
        if not misses:
            verdict = _VERDICT_IF_IT_HOLDS[self.kind]
        elif evidence.correction:
            verdict = "corrected"
        elif evidence.in_part:
            verdict = "limited"
        elif evidence.counterexample:
            verdict = "refuted"
        else:
            return "failed", str(misses[0])
        if verdict != self.recorded:
            decisive = (misses or evidence.as_stated)[0]
            return "failed", f"recorded as {self.recorded}, but came out {verdict} ({decisive})"
        return verdict, ""


def claim(**fields: Any) -> Callable[[Callable[[Tables], Evidence]], Claim]:
    """Make a claim of the decorated function, under its own name. The arguments are ``Claim``'s."""
    return lambda evidence: Claim(name=evidence.__name__, evidence=evidence, **fields)


def select(table: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """The rows that carry all of the labels."""
    return table[(table[list(labels)] == pd.Series(labels)).all(axis=1)]


def value_at(table: pd.DataFrame, column: str, **labels: object) -> float:
    """The value in the one row that carries all of the labels."""
    return float(select(table, **labels)[column].item())


def ledger(study: str) -> dict[str, Claim]:
    """The claims of the named study, from the modules of its ``claims`` folder in name order."""
    folder = importlib.import_module(f"manyserver.studies.{study}.claims")
    found: dict[str, Claim] = {}
    for module in pkgutil.iter_modules(folder.__path__, f"{folder.__name__}."):
        for entry in vars(importlib.import_module(module.name)).values():
            if isinstance(entry, Claim) and found.setdefault(entry.name, entry) is not entry:
                raise ValueError(f"{study} has two claims named {entry.name}")
    return found


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def check_claims(study: str, tables: Tables) -> Tables:
    """A study's ``claims`` table, one row a claim, and its ``checks`` table, one row a check."""
    claims, checks = [], []
    for entry in ledger(study).values():
        evidence = entry.evidence(tables)
        verdict, failure = entry.evaluate(evidence)
        claim_id = f"{study}.{entry.name}"
        claims.append(
            {
                "id": claim_id,
                "location": entry.location,
                "statement": entry.statement,
                "quantity": evidence.quantity,
                "published": _number(evidence.published),
                "expected": float(evidence.expected),
                "computed": float(evidence.computed),
                "tolerance": float(evidence.tolerance),
                "verdict": verdict,
                "finding": entry.finding,
                "possible_transcription_slip": entry.transcription,
                "figure": entry.figure,
                "failure": failure,
                "printed_formula": _number(evidence.formula),
                "why_wide": entry.why_wide,
                "given": "; ".join(entry.given),
                "origin": entry.origin,
            }
        )
        checks += [
            {"id": claim_id, "role": role, **vars(check)}
            for role, group in evidence.checks().items()
            for check in group
        ]
    return {"claims": pd.DataFrame(claims, columns=COLUMNS), "checks": pd.DataFrame(checks)}
