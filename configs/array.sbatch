#!/usr/bin/env bash
#SBATCH --job-name=icprecode
#SBATCH --array=0-3
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#
# Each task of the array computes one shard, and all write to one result file.
#
#   sbatch configs/array.sbatch [COMMAND] [SCENARIO [OUTPUT]] [FLAGS...]
#   sbatch --array=2 configs/array.sbatch          # resubmit one task
#   SHARDS=50 sbatch --array=0-49 configs/array.sbatch ber my.yaml --snr 0:10 --force
#
# The command is rate unless another is named, and the output is results/<stem of SCENARIO>.h5.
# Paths are relative to the folder of submission, and icprecode must be on the PATH.
set -euo pipefail

# Not SLURM's count of tasks, which changes when a part of the array is resubmitted.
shards=${SHARDS:-4}

command=rate
case ${1-} in
    optimize | rate | throughput | ber | ia-baseline)
        command=$1
        shift
        ;;
esac

scenario=configs/two_user_bpsk.yaml
if [[ $# -gt 0 && $1 != -* ]]; then
    scenario=$1
    shift
elif [[ $# -gt 0 ]]; then
    echo "error: the scenario must stand before the flags, found $1" >&2
    exit 2
fi

name=$(basename -- "$scenario")
output=results/${name%.*}.h5
if [[ $# -gt 0 && $1 != -* ]]; then
    output=$1
    shift
fi

# A requeued task has the same functions as before, so they run only for the missing items.
if ((${SLURM_RESTART_COUNT:-0} > 0)); then
    set -- "$@" --resume
fi

# An --output among the flags comes later, and so it wins.
exec icprecode "$command" "$scenario" --output "$output" "$@" \
    --shard "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}/$shards"
