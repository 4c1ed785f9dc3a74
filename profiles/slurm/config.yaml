# snakemake --profile profiles/slurm
# Threads, memory and run time stand on the rules. Add your site's slurm_partition and
# slurm_account under default-resources.
executor: slurm
jobs: 100
keep-going: true
latency-wait: 60
resources:
  node_cores: 8  # the most threads that a job gets; lower it if your nodes have fewer cores
default-resources:
  mem_mb: 1000
  runtime: 10
