"""Run the job named by the first argument."""

import sys

from manyserver.pipeline.worker import run_job

sys.exit(run_job(sys.argv[1]))
