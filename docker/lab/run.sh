#!/bin/bash
# Builds the images from a package, brings the lab up, checks an incast, and takes the lab down.
#
#   run.sh DEB           BASE names the base image; by default, ../base.sh makes one
#   run.sh DEB --keep    leaves the lab up
set -euo pipefail
deb=$(realpath --canonicalize-existing "${1:?usage: $0 DEB [--keep]}")
keep=${2:-}
cd "$(dirname "$0")"

SWITCHES=(leaf1 leaf2 spine1 spine2)
SENDERS=(h1 h2 h3)
RECEIVER=198.18.2.18
FLOWS=8
PAYLOAD="seq 100000"

fail() {
    echo "The lab failed: $*" >&2
    exit 1
}

if docker compose version &>/dev/null; then
    COMPOSE=(docker compose)
else
    COMPOSE=(docker-compose)
fi

compose() {
    "${COMPOSE[@]}" --project-name cellswitch "$@"
}

# Shows a command's output only if it fails.
quietly() {
    "$@" &>"$work/log" || {
        cat "$work/log" >&2
        fail "$*"
    }
}

declare -A containers
inside() {
    docker exec "${containers[$1]}" "${@:2}"
}

# Prints what a jq filter makes of one port of a switch.
counter() {
    inside "$1" cellswitch show all --json | jq ".ports[] | select(.name == \"$2\") | $3"
}

build() {
    local base=${BASE:-}
    [[ $base ]] || base=$(../base.sh)
    echo "Building the images on $base"
    install -D "$deb" "$work/context/cellswitch_lab.deb"
    quietly docker build --build-arg "BASE=$base" --build-arg FROM=deb --tag cellswitch:lab \
        --file ../Dockerfile "$work/context"
    quietly docker build --build-arg "BASE=$base" --tag cellswitch-host:lab - <host.Dockerfile
}

start() {
    local name health
    echo "Starting the lab"
    quietly compose up --detach --force-recreate
    for name in "${SWITCHES[@]}" "${SENDERS[@]}" h4; do
        containers[$name]=$(docker ps --all --quiet --filter "label=com.docker.compose.service=$name" \
            --filter label=com.docker.compose.project=cellswitch)
    done
    for name in "${SWITCHES[@]}"; do
        while
            health=$(docker inspect --format '{{.State.Status}} {{.State.Health.Status}}' "${containers[$name]}")
            [[ $health == "running starting" ]]
        do sleep 0.5; done
        [[ $health == "running healthy" ]] || fail "$name is $health"
    done
    for name in "${SENDERS[@]}"; do
        quietly inside "$name" ping -c1 -w30 $RECEIVER
    done
}

incast() {
    local name sent delivered marked seen bytes flows=$((FLOWS * ${#SENDERS[@]}))
    echo "Sending $flows TCP flows from ${SENDERS[*]} to h4"
    for name in "${SENDERS[@]}"; do
        inside "$name" sh -c "for flow in \$(seq $FLOWS); do
            $PAYLOAD | timeout 60 socat -t60 - TCP:$RECEIVER:5001 & done; wait" >"$work/$name.answers" &
    done
    wait

    sent=$($PAYLOAD | cksum)
    delivered=$(cat "$work"/*.answers | grep --count --line-regexp "$sent" || true)
    echo "  $delivered flows delivered their ${sent#* } bytes intact"
    ((delivered == flows)) || fail "$((flows - delivered)) flows were not delivered"

    marked=$(counter leaf2 h4 '.queues[0].marked.dynamic')
    seen=$(inside h4 nstat --ignore --noupdate --zeros --json IpExtInCEPkts | jq .kernel.IpExtInCEPkts)
    echo "  leaf2 marked $marked packets, and h4 received $seen marked ones"
    ((marked > 0 && seen >= marked)) || fail "the marks did not reach h4"

    for name in spine1 spine2; do
        bytes=$(counter $name leaf2 .tx_bytes)
        echo "  $name carried $bytes bytes"
        ((bytes > ${sent#* })) || fail "no flow took $name"
    done
}

finish() {
    local status=$?
    trap '' INT TERM
    if ((status == 1)); then
        compose logs --no-color --tail 20 >&2 || true
    fi
    if [[ $keep ]]; then
        echo "To take it down: ${COMPOSE[*]} --project-name cellswitch --file $PWD/compose.yaml down"
    else
        quietly compose down --timeout 5
    fi
    rm -r "$work"
}

[[ -z $keep || $keep == --keep ]] || fail "usage: $0 DEB [--keep]"
docker info >/dev/null || fail "it needs Docker, and the right to use it"
# The lab's subnets can exist once on a machine, so runs take turns.
lock=/tmp/cellswitch-lab.lock
[[ -e $lock ]] || touch $lock
exec 9<$lock
flock 9
work=$(mktemp --directory)
trap finish EXIT
trap 'exit 130' INT TERM
build
start
incast
echo "The lab passed"
