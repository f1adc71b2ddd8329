# A rule for each step in studies/<study>/simulate.py. It writes results/<study>/<table>.csv.
for step in run.steps("simulate"):

    rule:
        """Run a simulation step, with a seed derived from the step's name."""
        name:
            step.rule
        input:
            run.settings(f"results/run/settings/{step.job}.json"),
            step.inputs,
        output:
            step.outputs,
        log:
            f"results/run/logs/{step.job}.log",
        benchmark:
            f"results/run/benchmarks/{step.job}.tsv"
        priority: 1  # the long jobs start first
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1024,
            runtime=60,
        params:
            python=run.python,
        shell:
            f"{PYTHON} -m manyserver.pipeline.jobs.step step {FILES}"
