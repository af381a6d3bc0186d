#!/bin/bash
# Builds the image from a package, and does to it what containerlab does: starts it with no links,
# and then gives it veths of MTU 9500. It also checks the image under limits on memory and CPU time.
#
#   late-links.sh DEB    needs root; BASE names the base image, which base.sh makes by default
set -euo pipefail
deb=$(realpath --canonicalize-existing "${1:?usage: $0 DEB}")
cd "$(dirname "$0")"
name=cellswitch-late-links-$$

fail() {
    echo "The image failed: $*" >&2
    docker logs "$name" >&2 || true
    exit 1
}

clean_up() {
    docker rm --force "$name" &>/dev/null || true
    docker rmi --no-prune "$name" &>/dev/null || true
    for host in 1 2; do
        ip netns delete "$name-$host" 2>/dev/null || true
    done
    rm -rf "$work"
}

on_host() {
    ip netns exec "$name-$1" "${@:2}"
}

eventually() {
    for _ in {1..150}; do
        "$@" &>/dev/null && return
        sleep 0.2
    done
    fail "$*"
}

warns_of() {
    docker exec "$name" cellswitch show warnings --json | jq --exit-status "any(.warnings[]; .cause == \"$1\")"
}

plug() {
    ip netns add "$name-$1"
    on_host "$1" ip link add eth0 mtu 9500 type veth peer "eth$2" mtu 9500 netns "$pid"
    on_host "$1" ip address add "198.18.0.$1/24" dev eth0
    on_host "$1" ip link set eth0 up
    nsenter --target "$pid" --net ip link set "eth$2" up
}

# Sends TCP from the first host to the second for a second, and fails unless megabytes arrive.
transfer() {
    on_host 2 timeout 30 iperf3 --server --one-off --forceflush >"$work/server" &
    eventually grep listening "$work/server"
    on_host 1 timeout 30 iperf3 --client 198.18.0.2 --time 1 --json |
        jq --exit-status '.end.sum_received.bytes > 1e6' >/dev/null || fail "TCP did not cross"
    wait
}

work=$(mktemp --directory)
trap clean_up EXIT
base=${BASE:-$(./base.sh)}
install -D "$deb" "$work/context/cellswitch_lab.deb"
docker build --quiet --build-arg "BASE=$base" --build-arg FROM=deb --tag "$name" --file Dockerfile "$work/context"
run=(docker run --name "$name" --network none --cap-drop ALL --cap-add NET_RAW)

refusal=$(timeout 30 "${run[@]}" --rm --memory 100m "$name" 2>&1) && fail "it ended well in 100 MiB"
[[ $refusal =~ limit\ is\ 100\ MiB.*--memory\ [0-9]+m ]] || fail "in 100 MiB it said: $refusal"

"${run[@]}" --detach --memory 400m "$name"
pid=$(docker inspect --format '{{.State.Pid}}' "$name")
eventually warns_of no_interface
plug 1 1
plug 2 17
eventually on_host 1 ping -c1 -W1 -M 'do' -s 9472 198.18.0.2
transfer

docker update --cpus 0.1 "$name"
for _ in {1..5}; do
    warns_of cpu_quota >/dev/null || transfer
done
eventually warns_of cpu_quota
docker update --cpus 1 "$name"

docker stop "$name"
[[ $(docker inspect --format '{{.State.ExitCode}}' "$name") == 0 ]] || fail "it did not stop cleanly"
echo "The image passed"
