#!/bin/bash
# Run the demo's sweep under a real one-node Slurm, first as a job array and then on Dask workers of
# which one is cancelled, and compare each table with that of a plain run.
#
#     sweeps/check_slurm.sh [CONFIG]
#
# It needs root, Debian's slurm-wlm and munge, and jaxeos[cluster] on the PATH. Slurm runs in
# namespaces of its own: its network has only a loopback, and all of it ends when this script does.
set -euo pipefail

if [[ $$ != 1 ]]; then
    exec unshare --net --uts --pid --mount-proc --kill-child bash "$0" "$@"
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # With 127.0.0.1 alone, glibc tells Slurm that there is no IPv4.

here=$(dirname "$(realpath "$0")")
config=$(realpath "${1:-$here/../configs/ethoxyethanol_octane.toml}")
work=$(mktemp -d)
trap 'echo "logs and results are in $work"' EXIT
cd "$work"

export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES
END
mkdir state spool
mungekey --create --keyfile munge.key
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" --log-file "$work/munge.log"
slurmctld -D &> slurmctld.log &
slurmd -D &> slurmd.log &
timeout 60 bash -c 'until sinfo --noheader 2> /dev/null | grep -q idle; do sleep 1; done'
sinfo --version

compare() {
    jaxeos status "$1"
    python -c '
import sys, pandas as pd
pd.testing.assert_frame_equal(pd.read_parquet("plain"), pd.read_parquet(sys.argv[1]), rtol=1e-12)
print("the same table as the plain run")' "$1"
}

echo "== a plain run"
jaxeos sweep "$config" --out plain --no-plots

echo "== a job array"
sbatch --wait --array=1-3 "$here/sweep.sbatch" "$config" "the array's results" --no-plots
compare "the array's results"

echo "== Dask workers"
out="Dask's 100% \$results"
{ cat "$config"; printf '\n[cluster]\nworkers = 2\ninterface = "lo"\n'; } > cluster.toml
timeout 600 jaxeos sweep cluster.toml --out "$out" --no-plots &
sweep=$!
until [[ -e $out/_manifest.json || ! -e /proc/$sweep ]]; do sleep 0.1; done
scancel --full --signal=KILL "$(squeue --noheader --format=%i | sed -n 1p)"
wait "$sweep"
ls "$out/_logs"
compare "$out"
