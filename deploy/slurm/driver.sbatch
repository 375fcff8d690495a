#!/usr/bin/env bash
# The driver as a small job of its own, which submits the workers' jobs. With surfgrid on PATH:
#   sbatch driver.sbatch recipe.toml cluster.toml
# If it runs out of time, submit it again: the run resumes.
#SBATCH --job-name=surfgrid-driver
#SBATCH --output=surfgrid-driver-%j.log
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
# A warning before the end leaves time to cancel the workers' jobs.
#SBATCH --signal=B:TERM@120
set -euo pipefail

export PYTHONUNBUFFERED=1
# exec, so that the signal reaches surfgrid and not this shell.
exec surfgrid run "${1:?give a recipe}" --cluster "${2:?give a cluster file}" --wait 6h
