# Every stage that turns settings and tables into tables, and the report that ends the chain.
for job in plan.stage("simulate", "merge", "exact", "asymptotics", "errors", "claims", "report"):

    rule:
        name:
            job.name
        input:
            job.prerequisites,
        output:
            *job.outputs.values(),
            job.receipt,
        log:
            job.log,
        # Simulations are the long jobs, so they start first.
        priority: int(job.stage == "simulate")
        # These two only gather small files, which is not worth a turn in a cluster's queue.
        localrule: job.stage == "report"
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
