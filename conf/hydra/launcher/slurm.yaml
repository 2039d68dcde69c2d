# One SLURM task for each job. Needs the extra `slurm`. Add hydra.launcher.partition=NAME.
defaults:
  - submitit_slurm

cpus_per_task: 2
mem_gb: 4
timeout_min: 60
max_num_timeout: 3  # a job that runs out of time is queued again, and resumes
