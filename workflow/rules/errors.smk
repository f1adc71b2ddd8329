# A rule for each step in studies/<study>/errors.py. It writes results/<study>/<table>.csv.
for step in run.steps("errors"):

    rule:
        """Compare simulated, exact and limiting values, and fit convergence rates."""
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
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1024,
            runtime=15,
        params:
            python=run.python,
        shell:
            f"{PYTHON} -m manyserver.pipeline.jobs.step step {FILES}"
