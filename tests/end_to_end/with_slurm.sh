#!/usr/bin/env bash
# Usage: with_slurm.sh STATE_DIRECTORY COMMAND...
# Runs the command beside a one-node Slurm. Call it inside new network, mount, host-name and
# process namespaces: then only loopback exists, and the daemons end when this script does.
set -euo pipefail
state=$1
shift

ip link set lo up
ip address add 127.0.0.2/8 dev lo # without a second address, name lookups find no IPv4
hostname localhost
mkdir -p "$state"/{etc,spool,saved}

mount -t tmpfs tmpfs /run
mkdir -m 755 /run/munge
(umask 077 && head -c 1024 /dev/urandom >/run/munge/key)
munged --force --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed

cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MpiDefault=none
MinJobAge=600
StateSaveLocation=$state/saved
SlurmdSpoolDir=$state/spool
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$state/completed.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
mount --bind "$state/etc" /etc/slurm

slurmctld
slurmd
for _ in $(seq 60); do
    [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ] && break
    sleep 1
done
timeout -k 10 600 "$@"
