# The stages of the config's experiments. A job covers a whole grid.
wildcard_constraints:
    experiment=one_of(run.experiments),


own_methods = [name for group in run.experiments.values() for name in group.own_methods]


rule simulate_experiment:
    """Simulate every queue of the grid, each from its own seed."""
    input:
        run.settings("results/run/settings/{experiment}/simulation.json"),
    output:
        "results/experiments/{experiment}/methods/simulation.csv",
    log:
        "results/run/logs/{experiment}/simulation.log",
    benchmark:
        "results/run/benchmarks/{experiment}/simulation.tsv"
    wildcard_constraints:
        experiment=experiments_with(lambda group: group.shards == 1),
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=lambda wildcards: run.experiments[wildcards.experiment].minutes,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.methods simulate {FILES}"


rule simulate_shard:
    """Run one shard of a long simulation, with its own seed."""
    input:
        run.settings("results/run/settings/{experiment}/shard_{shard}.json"),
    output:
        "results/experiments/{experiment}/shards/{shard,\\d+}.npz",
    log:
        "results/run/logs/{experiment}/shard_{shard}.log",
    benchmark:
        "results/run/benchmarks/{experiment}/shard_{shard}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=lambda wildcards: run.experiments[wildcards.experiment].minutes,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.methods shard {FILES}"


rule merge_shards:
    """Join the shards' batches into one estimate for each queue."""
    input:
        run.settings("results/run/settings/{experiment}/simulation.json"),
        shards,
    output:
        "results/experiments/{experiment}/methods/simulation.csv",
    log:
        "results/run/logs/{experiment}/simulation.log",
    benchmark:
        "results/run/benchmarks/{experiment}/simulation.tsv"
    wildcard_constraints:
        experiment=experiments_with(lambda group: group.shards > 1),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=60,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.methods merge {FILES}"


rule exact_experiment:
    """Solve every queue of the grid exactly."""
    input:
        run.settings("results/run/settings/{experiment}/exact.json"),
    output:
        "results/experiments/{experiment}/methods/exact.csv",
    log:
        "results/run/logs/{experiment}/exact.log",
    benchmark:
        "results/run/benchmarks/{experiment}/exact.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=60,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.methods solve {FILES}"


rule asymptotics_experiment:
    """Evaluate the limit, another approximation or a plugin's method at every queue of the grid."""
    input:
        run.settings("results/run/settings/{experiment}/{method}.json"),
    output:
        "results/experiments/{experiment}/methods/{method}.csv",
    log:
        "results/run/logs/{experiment}/{method}.log",
    benchmark:
        "results/run/benchmarks/{experiment}/{method}.tsv"
    wildcard_constraints:
        method=one_of([*APPROXIMATIONS, *own_methods]),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=60,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.methods solve {FILES}"


rule staff_experiment:
    """Find the servers needed to meet the target, and compare with a simpler staffing rule."""
    input:
        run.settings("results/run/settings/{experiment}/staffing.json"),
    output:
        "results/experiments/{experiment}/methods/staffing.csv",
        "results/experiments/{experiment}/staffing.csv",
    log:
        "results/run/logs/{experiment}/staffing.log",
    benchmark:
        "results/run/benchmarks/{experiment}/staffing.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=240,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.staffing staff {FILES}"


rule errors_experiment:
    """Join the methods' results in one table, and compute errors and convergence rates."""
    input:
        run.settings("results/run/settings/{experiment}/errors.json"),
        methods,
    output:
        "results/experiments/{experiment}/table.csv",
        "results/experiments/{experiment}/precision.csv",
        "results/experiments/{experiment}/notes.csv",
        "results/experiments/{experiment}/errors.csv",
        "results/experiments/{experiment}/rates.csv",
        "results/experiments/{experiment}/accuracy.csv",
        "results/experiments/{experiment}/accuracy_rates.csv",
    log:
        "results/run/logs/{experiment}/errors.log",
    benchmark:
        "results/run/benchmarks/{experiment}/errors.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=10,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.analysis analyse {FILES}"


rule claims_experiment:
    """Compare each published value with the computed one."""
    input:
        run.settings("results/run/settings/{experiment}/verdicts.json"),
        methods,
    output:
        "results/experiments/{experiment}/verdicts.csv",
    log:
        "results/run/logs/{experiment}/verdicts.log",
    benchmark:
        "results/run/benchmarks/{experiment}/verdicts.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=lambda wildcards: run.experiments[wildcards.experiment].checking_minutes,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.verdicts check {FILES}"


rule checks_experiment:
    """Evaluate each of the experiment's checks."""
    input:
        run.settings("results/run/settings/{experiment}/check-verdicts.json"),
        methods,
    output:
        "results/experiments/{experiment}/checks.csv",
    log:
        "results/run/logs/{experiment}/check-verdicts.log",
    benchmark:
        "results/run/benchmarks/{experiment}/check-verdicts.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=10,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.experiments.stages.conclusions conclude {FILES}"


# A rule's outputs are fixed, so there is one rule for each set of figures that experiments draw.
for drawn, example in {(p.figures, p.typeset): p for p in run.experiments.values()}.items():
    extras = [*example.figures[1:], *(table for table in example.typeset if table.name == "checks")]

    rule:
        """Execute notebooks/experiment.ipynb on the experiment's tables."""
        name:
            "_".join(["notebook_experiment", *(extra.name for extra in extras)])
        input:
            run.settings("results/run/settings/{experiment}/notebook.json"),
            rules.errors_experiment.output,
            [f"results/experiments/{{experiment}}/{name}.csv" for name in example.tables],
        output:
            "results/experiments/{experiment}/notebook.ipynb",
            *figures_and_tables("results/experiments/{experiment}", example),
        log:
            "results/run/logs/{experiment}/notebook.log",
        benchmark:
            "results/run/benchmarks/{experiment}/notebook.tsv"
        wildcard_constraints:
            experiment=experiments_with(lambda group: (group.figures, group.typeset) == drawn),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=1024,
            runtime=10,
        params:
            python=run.python,
        shell:
            f"{PYTHON} -m manyserver.pipeline.jobs.notebook execute {FILES}"
