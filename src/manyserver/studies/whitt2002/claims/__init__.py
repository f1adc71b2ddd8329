"""The claims of the chapter, in its order. Importing a module enters its claims."""

from manyserver.studies.whitt2002.claims import (
    section2_few_servers,
    section3_infinite_servers,
    section4_limits,
    section4_simulation,
)
from manyserver.studies.whitt2002.claims.common import LEDGER

__all__ = [
    "LEDGER",
    "section2_few_servers",
    "section3_infinite_servers",
    "section4_limits",
    "section4_simulation",
]
