# A notebook draws its figures from finished tables, so restyling one reruns no simulation.
for part in plan.parts:
    job = part.jobs[-1]
    captions = {job.outputs[f"{figure.name}.png"]: figure for figure in job.figures}

    rule:
        name:
            job.name
        input:
            job.prerequisites,
        output:
            *[path for path in job.outputs.values() if path not in captions],
            *[
                report(
                    path,
                    caption="../report/figure.rst",
                    category=part.name,
                    labels={"figure": figure.name, "caption": figure.caption},
                )
                for path, figure in captions.items()
            ],
            job.receipt,
        log:
            job.log,
        conda:
            ENVIRONMENT
        threads: job.threads
        resources:
            mem_mb=job.mem_mb,
            runtime=job.runtime,
        params:
            command=[*RUN_JOB, job.name],
            fingerprint=job.fingerprint,
        shell:
            "{params.command:q} > {log:q}"
