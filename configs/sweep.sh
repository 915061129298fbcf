#!/usr/bin/env bash
# One command for each SNR, all at once and all on one result file.
#
#   configs/sweep.sh [SCENARIO [OUTPUT]]
#   SNRS="0 5 10" configs/sweep.sh my.yaml results/my.h5
#
# Run it again after a stop, and it carries on.
set -euo pipefail

scenario=${1:-$(dirname "$0")/two_user_bpsk.yaml}
name=$(basename -- "$scenario")
output=${2:-results/${name%.*}.h5}

trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
runs=()
for snr in ${SNRS:--10 -5 0 5 10 15 20}; do
    icprecode optimize "$scenario" --snr "$snr" --output "$output" --jobs 1 --quiet &
    runs+=($!)
done

status=0
for run in "${runs[@]}"; do
    wait "$run" || status=$?
done
if ((status == 0)); then
    icprecode merge "$output"
fi
exit "$status"
