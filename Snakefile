# config -> {simulate, exact, asymptotics} -> errors -> claims -> notebooks -> report
#
# The config is validated first, and becomes a list of jobs. The included files make a rule of each.

import sys
from pathlib import Path

from snakemake.utils import min_version

from manyserver.pipeline import start

min_version("9.0")

plan = start.plan_for_snakemake(workflow)
HOME = Path(workflow.basedir)
ENVIRONMENT = str(HOME / "environment.yml")
# Shell rules with this Python, because a `script:` rule breaks on a space in its path.
RUN_JOB = [sys.executable, str(HOME / "workflow" / "scripts" / "run_job.py")]
SUMMARISE = [sys.executable, str(HOME / "workflow" / "scripts" / "summarise.py")]


report: "workflow/report/workflow.rst"


onstart:
    start.record(plan)


# With no output this always runs, so a failed claim fails every run until it is mended.
rule all:
    input:
        plan.products,
    log:
        "results/run/logs/all.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=256,
        runtime=1,
    params:
        command=SUMMARISE,
    shell:
        "{params.command:q} | tee {log:q}"


include: "workflow/rules/tables.smk"
include: "workflow/rules/notebooks.smk"
