"""The claims of Mandelbaum and Momčilović (2008), in the order of the source."""

from manyserver.studies.claims import Ledger
from manyserver.studies.mm2008.claims import preliminaries, steady_state, transient

LEDGER = Ledger(preliminaries.LEDGER | transient.LEDGER | steady_state.LEDGER)
