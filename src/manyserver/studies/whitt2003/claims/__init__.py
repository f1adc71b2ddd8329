"""The claims of the paper, grouped by what grows."""

from manyserver.studies.whitt2003.claims import servers, service_rate, variations
from manyserver.studies.whitt2003.claims.common import LEDGER

__all__ = ["LEDGER", "servers", "service_rate", "variations"]
