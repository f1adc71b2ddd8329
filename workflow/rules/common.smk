ENVIRONMENT = str(home() / "environment.yml")
# Rules use `shell:`, as `script:` breaks on a space in Python's path.
PYTHON = "{params.python:q} -m manyserver.pipeline.jobs.launch"
# A job's output goes to its log. File descriptor 3 stays on the terminal, for progress messages.
FILES = "--inputs {input:q} --outputs {output:q} 3>&2 >{log:q} 2>&1"


def figures_and_tables(folder, group):
    """Yield a notebook's outputs. Its figures also go into the page of `snakemake --report`."""
    for figure in group.figures:
        yield f"{folder}/{figure.name}.pdf"
        yield f"{folder}/points/{figure.name}.csv"
        yield report(
            f"{folder}/{figure.name}.png",
            caption="../report/figure.rst",
            category=Path(folder).name,
            labels={"figure": figure.name, "caption": figure.caption},
        )
    yield from (f"{folder}/{table.name}.tex" for table in group.typeset)
    yield f"{folder}/chapter.json"


def experiments_with(condition):
    return one_of(name for name, group in run.experiments.items() if condition(group))


def methods(wildcards):
    names = run.experiments[wildcards.experiment].methods
    return [f"results/experiments/{wildcards.experiment}/methods/{name}.csv" for name in names]


def shards(wildcards):
    count = run.experiments[wildcards.experiment].shards
    return [f"results/experiments/{wildcards.experiment}/shards/{i}.npz" for i in range(count)]
