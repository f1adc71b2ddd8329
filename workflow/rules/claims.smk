for study in run.studies:

    rule:
        """Evaluate each claim, using the tables computed on the published grids."""
        name:
            f"claims_{study.name}"
        input:
            run.settings(f"results/run/settings/{study.name}/claims.json"),
            list(study.checked.values()),
        output:
            f"results/{study.name}/claims.csv",
            f"results/{study.name}/checks.csv",
        log:
            f"results/run/logs/{study.name}/claims.log",
        benchmark:
            f"results/run/benchmarks/{study.name}/claims.tsv"
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1024,
            runtime=10,
        params:
            python=run.python,
        shell:
            f"{PYTHON} -m manyserver.pipeline.jobs.claims check {FILES}"


rule ledger:
    """Gather the claims of all studies in one table."""
    input:
        run.settings("results/run/settings/ledger.json"),
        expand("results/{study}/claims.csv", study=run.reported_studies),
    output:
        "results/claims.csv",
    log:
        "results/run/logs/ledger.log",
    benchmark:
        "results/run/benchmarks/ledger.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.jobs.claims gather {FILES}"
