#!/bin/bash
# Workers, which may start before or after the server, and at any time join or leave.
#SBATCH --job-name=asktell-workers
#SBATCH --array=1-4
#SBATCH --cpus-per-task=2
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --output=worker-%A-%a.log

# With exec, Slurm's SIGTERM reaches the worker, which then hands its candidates back.
exec asktell work --server server.json --file valley.toml --workers "$SLURM_CPUS_PER_TASK" --max-time 58min
