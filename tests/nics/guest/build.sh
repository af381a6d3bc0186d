#!/bin/bash
# Makes the guest in which a package is tested: build.sh PACKAGE FOLDER.
#
# The guest is this machine's Debian release with systemd and what the package depends on, and no
# more, so a dependency that the package forgets fails the tests. FOLDER gets kernel, initramfs and
# disk, and keeps them until the dependencies or this folder's files change.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
here=$(dirname "$(realpath "$0")")
depends=$(dpkg-deb --field "${1:?usage: $0 PACKAGE FOLDER}" Depends | sed -E 's/ \([^)]*\)| \|[^,]*| //g')
out=$(realpath --canonicalize-missing "${2:?usage: $0 PACKAGE FOLDER}")
# shellcheck source=/dev/null
source /etc/os-release

BOOT_MODULES=(virtio_pci virtio_blk virtio_net crc32c_generic ext4)
LATER_MODULES=(vfio-pci vfio_iommu_type1 e1000 tun)

stamp=$({ echo "$VERSION_CODENAME $depends" && cat "$here"/*; } | sha256sum)
if [[ -f $out/stamp && $(<"$out/stamp") == "$stamp" ]]; then
    exit
fi
echo "Making the guest in $out" >&2
rm -rf "$out"
mkdir -p "$out"/work/{root,linux,initramfs/{bin,dev,modules,root}}
cd "$out/work"

# The kernel is unpacked and not installed, which would build an initramfs with every driver.
# shellcheck disable=SC2016
fetch_kernel='chroot "$1" sh -ec "cd /opt; apt-get download -qq -o APT::Sandbox::User=root \$(apt-cache depends linux-image-amd64 |
    grep -o -m1 \"linux-image-[0-9].*\")"'
mmdebstrap --quiet --variant=apt --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/'{info,locale}'/*' \
    --include="$depends,busybox-static,dpdk,iproute2,kmod,socat,systemd" \
    --customize-hook="$fetch_kernel" "$VERSION_CODENAME" - |
    tar --extract --no-same-owner --exclude='./dev/*' --directory=root
dpkg-deb --extract root/opt/linux-image-*.deb linux
rm root/opt/linux-image-*.deb
[[ -d linux/lib ]] || ln -s usr/lib linux/lib
version=$(ls linux/lib/modules)
depmod --basedir linux "$version"

# The files of these modules and of those that they need, in the order of loading.
module_files() {
    modprobe --dirname linux --set-version "$version" --config /dev/null --show-depends --all "$@" |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }'
}

for file in $(module_files "${LATER_MODULES[@]}"); do
    install -D --mode=644 "$file" "root/lib/modules/${file##*/lib/modules/}"
done
cp "linux/lib/modules/$version"/modules.{order,builtin*} "root/lib/modules/$version"
depmod --basedir root "$version"
cp "$here/shell.service" root/etc/systemd/system
mke2fs -q -t ext4 -O ^has_journal -d root ../disk 1G >/dev/null

order=10
for file in $(module_files "${BOOT_MODULES[@]}"); do
    xz --decompress --force --stdout "$file" >"initramfs/modules/$order.ko"
    order=$((order + 1))
done
cp root/bin/busybox initramfs/bin
install "$here/init.sh" initramfs/init
(cd initramfs && find . | bin/busybox cpio -o -H newc -R 0:0 2>/dev/null) >../initramfs

# The guest would take seconds to decompress a kernel that is packed with xz. Newer ones use zstd, which is quick.
cp "linux/boot/vmlinuz-$version" ../kernel
if offset=$(LC_ALL=C grep --text --byte-offset --only-matching $'\xfd7zXZ' ../kernel); then
    xz --decompress --single-stream < <(tail --bytes="+$((${offset%%:*} + 1))" "linux/boot/vmlinuz-$version") >../kernel
fi
cd ..
rm -rf work
echo "$stamp" >stamp
