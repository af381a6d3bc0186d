#!/bin/bash
# Runs a command in this checkout, but on Debian 13: scripts/debian13.sh make demo.
#
# The root is made once, in target/debian13/root, and starts with little but apt and make, so that
# scripts/setup.sh has to install the rest as it would for a new user. Rust is this machine's.
# Inside, target/ is target/debian13/target, so neither release's build disturbs the other's.
set -euo pipefail
PATH=$PATH:$HOME/.cargo/bin:/usr/sbin:/sbin
cd "$(dirname "$0")/.."
folder=$PWD/target/debian13
root=$folder/root

if (($# == 0)); then
    echo "usage: $0 COMMAND..." >&2
    exit 2
elif ((EUID != 0)); then
    echo "Entering a Debian 13 root needs root; run this with sudo --preserve-env=HOME,PATH" >&2
    exit 1
fi

# Shows a file or folder of this machine at the same path inside.
share() {
    if [[ -d $1 ]]; then
        mkdir -p "$root$1"
    else
        touch "$root$1"
    fi
    mount --rbind "$1" "$root$1"
}

enter() {
    local path
    mount --bind "$root" "$root"
    mount -t proc proc "$root/proc"
    mount -t tmpfs run "$root/run"
    for path in /dev /sys /etc/hosts /etc/resolv.conf "${CARGO_HOME:-$HOME/.cargo}" \
        "${RUSTUP_HOME:-$HOME/.rustup}" "${CELLSWITCH_DATA:-}"; do
        [[ ! -e $path ]] || share "$path"
    done
    mkdir -p "$root$PWD"
    mount --bind "$PWD" "$root$PWD"
    mount --bind "$folder/target" "$root$PWD/target"
    # Under chroot, the kernel would refuse the tests their user namespaces.
    path=$PWD
    cd "$root"
    pivot_root . mnt
    cd "$path"
    umount --lazy /mnt
    # There is no Docker inside, so the tests that need it must be free to skip.
    unset CI
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:/usr/sbin:/usr/bin LC_ALL=C.UTF-8 exec "$@"
}

if [[ $1 == --enter ]]; then
    enter "${@:2}"
fi
if [[ ! -d $root ]]; then
    scripts/setup.sh --packages-only compose
    echo "Making a Debian 13 root in $root" >&2
    mkdir -p "$folder/target"
    rm -rf --one-file-system "$root.new"
    # The machine's own authorities go in too, for those who fetch crates through a proxy.
    unshare --mount mmdebstrap --quiet --variant=apt --include=ca-certificates,make,mount --dpkgopt=force-unsafe-io \
        --essential-hook="cp -r --parents /usr/local/share/ca-certificates \"\$1\" || true" trixie "$root.new"
    mv "$root.new" "$root"
fi
exec unshare --mount --pid --fork --kill-child scripts/debian13.sh --enter "$@"
