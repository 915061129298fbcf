#!/usr/bin/env bash
#SBATCH --job-name=icprecode
#SBATCH --array=0-3
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#
# Each task of the array computes one shard, and all write to one result file.
#
#   sbatch configs/array.sbatch [SCENARIO [OUTPUT]]
#   sbatch --array=2 configs/array.sbatch          # resubmit one task
#   SHARDS=50 sbatch --array=0-49 configs/array.sbatch my.yaml
#
# Paths are relative to the folder of submission, and icprecode must be on the PATH.
set -euo pipefail

# Not SLURM's count of tasks, which changes when a part of the array is resubmitted.
shards=${SHARDS:-4}
scenario=${1:-configs/two_user_bpsk.yaml}
output=${2:-results/$(basename "${scenario%.*}").h5}

exec icprecode optimize "$scenario" --output "$output" \
    --shard "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}/$shards"
