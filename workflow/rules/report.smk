rule report:
    """Combine the executed notebooks into one HTML page."""
    input:
        run.settings("results/run/settings/report.json"),
        "results/claims.csv",
        [f"results/{group.folder}/notebook.ipynb" for group in run.reported],
    output:
        "results/report.html",
    log:
        "results/run/logs/report.log",
    benchmark:
        "results/run/benchmarks/report.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.report.html_report report {FILES}"


rule article:
    """Typeset the article from the results of all five studies."""
    input:
        run.settings("results/run/settings/article.json"),
        run.article_inputs,
    output:
        "results/article.pdf",
    log:
        "results/run/logs/article.log",
    benchmark:
        "results/run/benchmarks/article.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.article.build article {FILES}"


rule tutorial:
    """Execute notebooks/tutorial.ipynb."""
    input:
        run.settings("results/run/settings/tutorial.json"),
    output:
        "results/tutorial.ipynb",
    log:
        "results/run/logs/tutorial.log",
    benchmark:
        "results/run/benchmarks/tutorial.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1024,
        runtime=10,
    params:
        python=run.python,
    shell:
        f"{PYTHON} -m manyserver.pipeline.jobs.notebook tutorial {FILES}"


rule left_behind:
    """Reject a result of an earlier config, which Snakemake would otherwise call up to date."""
    input:
        run.refuse,
    output:
        "results/{path}",
    log:
        "results/run/logs/{path}.log",
    wildcard_constraints:
        path=one_of(run.left_behind()),
    conda:
        ENVIRONMENT
