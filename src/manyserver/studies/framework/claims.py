"""Defines a claim (a testable statement in a source), and how its checks give a verdict."""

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
    "supported": "a conjecture or suggestion that our numerical results agree with",
    "open": "a question that the source leaves open; we give numerical evidence, but no proof",
    "extension": "our own addition",
    "failed": "a check failed, or the checks give a verdict other than the recorded one",
}
ORIGINS = {
    "source": "printed in the source",
    "theory": "derived in the code, from a formula or by an independent method",
    "enclosure": "enclosed rigorously in ball arithmetic",
    "pinned": "recorded from an earlier computation, so it only guards against change",
}
"""The possible origins of the expected value of a claim's headline number."""
DIFFERING = ("corrected", "limited", "refuted")
"""The verdicts which say that a claim does not hold as its source prints it."""
COLUMNS = (
    "id", "location", "statement", "quantity", "published", "expected", "computed", "tolerance",
    "verdict", "finding", "possible_transcription_slip", "figure", "failure", "printed_formula",
    "why_wide", "given", "origin",
)  # fmt: skip
WIDE = 0.05
"""A tolerance above this fraction of the expected value (of 1, if that is 0) needs ``why_wide``."""
_VERDICT_IF_IT_HOLDS = {
    "result": "reproduced", "conjecture": "supported", "question": "open", "ours": "extension",
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The numbers and checks that decide one claim.

    Each claim has one headline number, ``computed``. It must lie within ``tolerance`` of
    ``expected``, which is known beforehand from the claim's ``origin``. The checks in ``as_stated``
    test the claim as its source prints it. If one of them fails, exactly one of ``correction``,
    ``in_part`` and ``counterexample`` must give checks that show what holds instead.
    """

    quantity: str
    """A description of the headline number."""
    computed: float
    expected: float
    tolerance: float
    published: float | None = None
    """The headline number as the source gives it, in digits or in words. Usually it gives none."""
    formula: float | None = None
    """The headline number according to the source's formula, evaluated as printed."""
    as_stated: Sequence[Check]
    correction: Sequence[Check] = ()
    in_part: Sequence[Check] = ()
    counterexample: Sequence[Check] = ()

    def checks(self) -> dict[str, Sequence[Check]]:
        """Returns all the checks by role, including that of the headline number."""
        return {
            "headline": [close(self.quantity, self.computed, self.expected, self.tolerance)],
            "as_stated": self.as_stated,
            "correction": self.correction,
            "in_part": self.in_part,
            "counterexample": self.counterexample,
        }


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement in a source, together with the function that computes the evidence for it.

    Formulas in ``statement`` and ``finding`` are LaTeX between ``$`` signs. Other text is plain.
    """

    name: str
    evidence: Callable[[Tables], Evidence]
    location: str
    statement: str
    """The source's statement in our words, with all its hypotheses and none of our remarks."""
    recorded: Verdict
    """The expected verdict. The run fails if the checks give another."""
    figure: str
    kind: Kind = "result"
    finding: str = ""
    """What holds instead, if the printed statement does not; otherwise what we tested or add."""
    transcription: bool = False
    """Whether the discrepancy may come from our transcribed copy, and not from the authors."""
    why_wide: str = ""
    """Why the tolerance must exceed ``WIDE``, for the few claims where it does."""
    given: tuple[str, ...] = ()
    """The corrections that it assumes: ids of other claims, or keys of its study's notes.toml."""
    origin: Origin = "theory"

    def evaluate(self, evidence: Evidence) -> tuple[str, str]:
        """Returns the verdict that the checks give, and the reason if that is ``failed``."""
        for role, checks in evidence.checks().items():
            for check in checks:
                # A NaN fails every comparison, but is no evidence that the source is wrong.
                if math.isnan(check.computed) or (role != "as_stated" and not check.passed):
                    return "failed", str(check)
        if not evidence.as_stated:
            return "failed", "nothing tests the claim as stated; add a check to as_stated"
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
    """Turns the decorated function into a ``Claim`` with that name and the given fields."""
    return lambda evidence: Claim(name=evidence.__name__, evidence=evidence, **fields)


def select(table: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """Returns the rows in which the named columns have the given values."""
    return table[(table[list(labels)] == pd.Series(labels)).all(axis=1)]


def value_at(table: pd.DataFrame, column: str, **labels: object) -> float:
    """Returns ``column`` of the single row in which the named columns have the given values."""
    return float(select(table, **labels)[column].item())


def ledger(study: str) -> dict[str, Claim]:
    """Returns a study's claims by name, reading the modules of its ``claims`` folder in order."""
    folder = importlib.import_module(f"manyserver.studies.{study}.claims")
    found: dict[str, Claim] = {}
    for module in pkgutil.iter_modules(folder.__path__, f"{folder.__name__}."):
        for entry in vars(importlib.import_module(module.name)).values():
            if isinstance(entry, Claim) and found.setdefault(entry.name, entry) is not entry:
                raise ValueError(f"{study} has two claims named {entry.name}; rename one")
    return found


def _float_or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def check_claims(study: str, tables: Tables) -> Tables:
    """Evaluates a study's claims, and returns a table of the claims and one of all their checks."""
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
                "published": _float_or_nan(evidence.published),
                "expected": float(evidence.expected),
                "computed": float(evidence.computed),
                "tolerance": float(evidence.tolerance),
                "verdict": verdict,
                "finding": entry.finding,
                "possible_transcription_slip": entry.transcription,
                "figure": entry.figure,
                "failure": failure,
                "printed_formula": _float_or_nan(evidence.formula),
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
