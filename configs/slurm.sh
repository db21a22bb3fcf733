#!/bin/bash
# Maxima and a fit on one node:  sbatch slurm.sh /data/radar /data/results
# hydrogrid uses the cores that the job is given. A job that runs out of time goes on from its checkpoint when it is
# submitted again. For several nodes, see cluster.toml.
#SBATCH --job-name=hydrogrid
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=04:00:00
set -euo pipefail
archive=$1
results=$2

export NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR:-$results/.kernels}" # for nodes with no writable home
mkdir -p "$results"
hydrogrid maxima "$archive" --durations 60min,24h --update -o "$results/maxima.nc"
hydrogrid fit "$results/maxima.nc" -o "$results/levels.nc"
