"""Print the summary of a run, and fail if a claim did."""

import sys

from manyserver.pipeline.summary import summarise

sys.exit(summarise())
