#!/bin/bash
# Packages a built program for this machine's release, and prints the file's path.
set -euo pipefail
umask 022
program=$(realpath "${1:?usage: $0 PROGRAM FOLDER}")
out=$(realpath "${2:?usage: $0 PROGRAM FOLDER}")
cd "$(dirname "$0")/.."

# DPDK loads its drivers as plugins, so the program's own libraries do not name them.
DRIVERS=(mempool-ring bus-{pci,vdev} net-{af-packet,af-xdp,memif,null,pcap,ring,tap,vhost,virtio}
    net-{bnxt,e1000,ena,i40e,iavf,ice,ixgbe,vmxnet3})
# This one brings the RDMA libraries with it.
HEAVY_DRIVERS=(net-mlx5)

version=$("$program" --version | cut -d' ' -f2)
maintainer="${DEBFULLNAME:-The cellswitch authors} <${DEBEMAIL:-cellswitch@example.org}>"
work=$(mktemp --directory)
trap 'rm -rf "$work"' EXIT
root=$work/debian/cellswitch

# Writes the standard input to a path in the package.
put() {
    install -D --mode=644 /dev/stdin "$root/$1"
}

add_files() {
    local doc=usr/share/doc/cellswitch
    install -D --strip "$program" "$root/usr/bin/cellswitch"
    put etc/cellswitch/cellswitch.toml <packaging/cellswitch.toml
    put lib/systemd/system/cellswitch.service <packaging/cellswitch.service
    "$program" manual | gzip -9n | put usr/share/man/man1/cellswitch.1.gz
    "$program" completions bash | put usr/share/bash-completion/completions/cellswitch
    "$program" completions fish | put usr/share/fish/vendor_completions.d/cellswitch.fish
    "$program" completions zsh | put usr/share/zsh/vendor-completions/_cellswitch
    put usr/share/cellswitch/mininet/cellswitch.py <contrib/mininet/cellswitch.py
    put $doc/copyright <LICENSE
    printf 'cellswitch (%s) unstable; urgency=medium\n\n  * Version %s.\n\n -- %s  %s\n' \
        "$version" "$version" "$maintainer" "$(date --rfc-email --reference="$program")" |
        gzip -9n | put $doc/changelog.gz
    tar --create --exclude=__pycache__ --mode=u=rwX,go=rX README.md CONTRIBUTING.md configs contrib docs examples |
        tar --extract --directory="$root/$doc"
    sed --in-place 's/](LICENSE)/](copyright)/' "$root/$doc/README.md"
}

# The packages of the libraries that the program links. The tool insists on a source tree.
libraries() (
    cd "$work"
    touch debian/control
    mkdir "$root/DEBIAN"
    dpkg-shlibdeps -O --warnings=0 "$root/usr/bin/cellswitch" | sed 's/^shlibs:Depends=//'
)

# The packages of drivers, given DPDK's ABI number first: librte-net-tap23, librte-net-mlx5-23.
plugins() {
    printf 'librte-%s\n' "${@:2}" | sed "s/[0-9]$/&-/; s/$/$1/" | paste -sd, | sed 's/,/, /g'
}

add_control() {
    local libraries abi
    libraries=$(libraries)
    abi=$(grep --only-matching --perl-regexp 'librte-eal\K[0-9]+' <<<"$libraries")
    (cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum) | put DEBIAN/md5sums
    echo /etc/cellswitch/cellswitch.toml | put DEBIAN/conffiles
    install packaging/{postinst,prerm,postrm} "$root/DEBIAN"
    put DEBIAN/control <<END
Package: cellswitch
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: $maintainer
Installed-Size: $(du --summarize --apparent-size -k "$root" | cut -f1)
Depends: iproute2, $libraries, $(plugins "$abi" "${DRIVERS[@]}")
Recommends: $(plugins "$abi" "${HEAVY_DRIVERS[@]}")
Suggests: dpdk, librte-meta-net
Section: net
Priority: optional
Description: DPDK software switch with a switch ASIC's traffic manager
 It bridges and routes between NICs, veths, taps, memif and vhost-user ports,
 through a shared cell buffer with dynamic thresholds. It has dynamic ECN, WRED,
 queue ageing, packet trimming, PFC and in-band congestion signalling, and can
 replay captures and simulate senders in virtual time.
END
}

add_files
add_control
deb=$out/cellswitch_${version}_$(dpkg --print-architecture).deb
dpkg-deb -Zgzip --root-owner-group --build "$root" "$deb" >/dev/null
echo "$deb"
