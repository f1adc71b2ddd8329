# config -> {simulate, exact, asymptotics} -> errors -> claims -> figures -> report
#
# Each stage has a file of rules for the studies. experiments.smk has all stages for experiments.
# A job's first input holds the settings that it uses: see "The workflow" in docs/architecture.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# In a checkout, use its own source and not an installed copy of the package.
if (source := Path(str(workflow.current_basedir), "src")).joinpath("manyserver").is_dir():
    sys.path.insert(0, str(source))

from manyserver.pipeline.experiments.solvers import APPROXIMATIONS
from manyserver.pipeline.jobs.run import Run, one_of
from manyserver.pipeline.jobs.sources import home

run = Run(workflow, config)


include: "workflow/rules/common.smk"


report: "workflow/report/workflow.rst"


rule all:
    """Print the summary. Having no output, it always runs, so a failed claim fails every run."""
    input:
        report="results/report.html",
        others=["results/article.pdf", "results/tutorial.ipynb"] if run.is_complete else [],
    log:
        "results/run/logs/all.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=run.python,
    shell:
        "{params.python:q} -m manyserver.pipeline.report.summary {input.report:q} | tee {log:q}"


include: "workflow/rules/simulate.smk"
include: "workflow/rules/exact.smk"
include: "workflow/rules/asymptotics.smk"
include: "workflow/rules/errors.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/report.smk"
