#!/bin/bash
# The init program of a user-mode-linux guest that sends or receives with Linux's DCTCP.
#
# The kernel's command line sets:
#   address   this guest's, in a /24
#   peer      the receiver's; without it, this guest is the receiver
#   flows, warmup, seconds   how many flows the sender opens, and for how long
#   segments  the most that TCP may hand down in one burst
#   beside    another congestion control, for one more flow that uses no ECN; give it to both guests
# The console gets the sender's round-trip times, "sending", and then iperf3's JSON.
set -euo pipefail
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/dev/shm

power_off() {
    echo o >/proc/sysrq-trigger
    sleep 10
}
trap power_off EXIT

# iperf3 chooses its congestion control after the handshake, in which DCTCP would have asked for ECN.
send_beside() {
    echo "$beside" >/proc/sys/net/ipv4/tcp_congestion_control
    iperf3 --client "$peer" --port 5202 --time $((${warmup:?} + ${seconds:?})) >/dev/null &
    for _ in {1..100}; do
        # Its control and data connections are established; 1452 is the port in hexadecimal.
        [[ $(grep -c ':1452 01 ' /proc/net/tcp) -lt 2 ]] || break
        sleep 0.05
    done
    echo dctcp >/proc/sys/net/ipv4/tcp_congestion_control
}

mount -t proc proc /proc
mkdir -p "$TMPDIR"
mount -t tmpfs tmpfs "$TMPDIR"
insmod "/usr/lib/uml/modules/$(uname -r)/kernel/net/ipv4/tcp_dctcp.ko"
echo dctcp >/proc/sys/net/ipv4/tcp_congestion_control
ip address add "${address:?}/24" dev eth0
ip link set eth0 up gso_max_segs "${segments:-65535}"

if [[ -z ${peer:-} ]]; then
    [[ -z ${beside:-} ]] || iperf3 --server --one-off --port 5202 >/dev/null &
    iperf3 --server --one-off --forceflush --interval 0
else
    ping -q -c 50 -i 0.01 -w 60 "$peer"
    echo sending
    [[ -z ${beside:-} ]] || send_beside
    iperf3 --client "$peer" --congestion dctcp --json --interval 0 \
        --parallel "${flows:?}" --omit "${warmup:?}" --time "${seconds:?}"
fi
