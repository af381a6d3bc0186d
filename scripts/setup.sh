#!/bin/bash
# Installs the Debian packages that the named groups need and that are missing.
# With everything there it does nothing, and needs neither root nor a network.
set -euo pipefail
PATH=$PATH:$HOME/.cargo/bin:/usr/sbin:/sbin

declare -A groups=(
    [build]="build-essential libclang-dev libdpdk-dev pkgconf"
    [demo]="ethtool iperf3 iproute2 iputils-ping python3 util-linux"
    [compose]="jq mmdebstrap"
    [test]="dpdk-dev ethtool groff-base iperf3 iproute2 iputils-ping mininet procps prometheus
            python3 python3-venv shellcheck tmux traceroute tshark util-linux"
    [bench]="dpdk-dev ethtool iperf3 iproute2 linux-perf openvswitch-switch-dpdk procps python3 time util-linux"
    [nics]="e2fsprogs iproute2 iputils-ping kmod mmdebstrap python3 qemu-system-x86 util-linux xz-utils"
    [lab]="iperf3 iproute2 iputils-ping kmod python3 user-mode-linux util-linux"
)

fail() {
    echo "setup: $*" >&2
    exit 1
}

is_installed() {
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

enabled_units() {
    systemctl list-unit-files --state=enabled --no-legend 2>/dev/null | cut -d' ' -f1 | sort || true
}

# Runs as root. We want these packages' programs and not their daemons, so none is started now or
# left to start at the next boot.
install() {
    local policy=/usr/sbin/policy-rc.d units
    units=$(enabled_units)
    if [[ ! -e $policy ]]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >$policy
        chmod +x $policy
    fi
    apt-get update --quiet=2
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends "$@"
    comm -13 <(echo "$units") <(enabled_units) | xargs --no-run-if-empty systemctl disable
}

require_packages() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "setup: this is not Debian, so install the equivalents of these yourself: $*" >&2
        return
    fi
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    if ((${#missing[@]} == 0)); then
        return
    fi
    echo "setup: installing ${missing[*]}" >&2
    if ((EUID == 0)); then
        (install "${missing[@]}")
    else
        command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
        sudo "$0" "${wanted[@]}" --packages-only
    fi
}

require_rust() {
    command -v cargo >/dev/null || fail "Rust is missing; install it with rustup"
    if [[ " ${wanted[*]} " == *" test "* ]] && ! (cargo fmt --version && cargo clippy --version) &>/dev/null; then
        rustup component add rustfmt clippy || fail "install rustfmt and clippy"
    fi
}

wanted=()
packages=()
with_rust=true
for group in "${@:-build}"; do
    if [[ $group == --packages-only ]]; then
        with_rust=false
    elif [[ -v groups[$group] ]]; then
        wanted+=("$group")
        read -ra listed <<<"${groups[$group]//$'\n'/ }"
        packages+=("${listed[@]}")
    else
        fail "usage: $0 [--packages-only] GROUP..., where each is one of: ${!groups[*]}"
    fi
done
mapfile -t packages < <(printf '%s\n' "${packages[@]}" | sort -u)
require_packages "${packages[@]}"
if $with_rust; then
    require_rust
fi
