# Every rule states its threads, memory and runtime. Give your site's account and partition with
#   manyserver reproduce --profile slurm -- --default-resources slurm_account=A slurm_partition=P
executor: slurm
jobs: 100
# Seconds to wait for a file that another node wrote.
latency-wait: 60
