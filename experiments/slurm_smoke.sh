#!/usr/bin/env bash
# Starts a one-node Slurm, runs a small experiment on it, and compares with a local run.
#
#   sudo apt-get install slurm-wlm munge iproute2 && sudo experiments/slurm_smoke.sh
#
# It works in private network, mount and process namespaces. So it listens on its own loopback
# alone, leaves /etc as it is, and every daemon ends when the script does.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ${1:-} != inside ]]; then
    [[ $EUID == 0 ]] || { echo "run this as root" >&2; exit 2; }
    for tool in slurmctld slurmd munged ip; do
        command -v "$tool" >/dev/null || { echo "install slurm-wlm, munge and iproute2" >&2; exit 2; }
    done
    make --silent .venv/installed
    state=$(mktemp -d)
    trap 'rm -rf "$state"' EXIT
    unshare --net --mount --pid --fork --kill-child --mount-proc \
        bash experiments/slurm_smoke.sh inside "$state"
    exit
fi

state=$2
chmod 755 "$state"
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # name look-up wants an address besides 127.0.0.1
mount -t tmpfs tmpfs /etc/slurm    # jobs find the configuration only in its default place
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=smoke
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
# The node claims 8 cores whatever this machine has, so that a cap by the login node shows.
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=main Nodes=node Default=YES State=UP
CONF
mkdir "$state/controller" "$state/node"
(umask 077; head -c 128 /dev/urandom >"$state/munge.key")
munged --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/munge.seed"
slurmctld
slurmd -N node
for _ in $(seq 30); do
    [[ $(sinfo --noheader --format=%T) == idle ]] && break
    sleep 1
done
[[ $(sinfo --noheader --format=%T) == idle ]] || { tail "$state"/*.log >&2; exit 1; }

rm -rf results/slurm results/local
experiment=(.venv/bin/python -m snakemake table05 scaling --config quick=true)
"${experiment[@]}" output=results/local
timeout 600 "${experiment[@]}" output=results/slurm --profile profiles/slurm \
    --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5
jobs=$(scontrol --oneliner show jobs | grep -c JobState=COMPLETED)
wide=$(scontrol --oneliner show jobs | grep -c " NumCPUs=8 " || true)
scontrol shutdown
[[ $wide == 1 ]] || { echo "$wide jobs had 8 threads, and the scaling study asks for them" >&2; exit 1; }
cmp results/local/tables/table05.csv results/slurm/tables/table05.csv
echo "$jobs Slurm jobs gave the table of the local run, byte for byte"
