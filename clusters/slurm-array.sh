#!/bin/bash
# One sweep as a SLURM job array. Each task computes one share, and needs no network.
#
#     sbatch slurm-array.sh spec.toml runs/shards
#     vjpsweep merge runs/shards/* --out runs/whole    # when the tasks have ended
#
# Submit it where `vjpsweep` is on the PATH. Further arguments, such as --plugin, go to `run`.
# To resume, submit it again. Keep the array as 1-N; to submit only some of its tasks, set SHARDS:
#
#     SHARDS=8 sbatch --array=3,5 slurm-array.sh spec.toml runs/shards
#
#SBATCH --array=1-8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --output=vjpsweep-%A-%a.log
set -eu
exec vjpsweep run "$1" --out "$2/$SLURM_ARRAY_TASK_ID" \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --workers "${SLURM_CPUS_PER_TASK:-1}" "${@:3}"
