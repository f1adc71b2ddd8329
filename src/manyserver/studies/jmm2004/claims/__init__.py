"""The claims of the paper, one module for each of its sections."""

from manyserver.studies.jmm2004.claims import section2, section3, section4, section5
from manyserver.studies.jmm2004.claims.common import LEDGER

__all__ = ["LEDGER", "section2", "section3", "section4", "section5"]
