#!/bin/bash
# Makes a minimal image of this machine's own release, from its own apt sources, unless it is there
# already, and prints its name. A package that was built here installs on it, and nothing is pulled.
set -euo pipefail
# shellcheck source=/dev/null
source /etc/os-release
image=cellswitch-base:$VERSION_CODENAME

if ! docker image inspect "$image" &>/dev/null; then
    sources=()
    for file in /etc/apt/sources.list "/etc/apt/sources.list.d/$ID.sources"; do
        if grep --quiet --no-messages '^[^#]' "$file"; then
            sources+=("$file")
        fi
    done
    echo "Making the image $image" >&2
    root=$(mktemp --suffix .tar)
    trap 'rm -f "$root"' EXIT
    mmdebstrap --quiet --variant=apt --dpkgopt=force-unsafe-io \
        --dpkgopt='path-exclude=/usr/share/'{doc,info,locale,man}'/*' \
        --dpkgopt='path-include=/usr/share/doc/*/copyright' \
        "$VERSION_CODENAME" "$root" "${sources[@]}"
    docker import "$root" "$image" >/dev/null
fi
echo "$image"
