#!/bin/busybox sh
# shellcheck shell=dash
# The initramfs's program: brings up the disk and the management link, and hands over to systemd.
set -e
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
for module in /modules/*; do
    insmod "$module"
done
# The management NIC has the lowest PCI address.
ip address add 198.18.255.2/24 dev eth0
ip link set eth0 up
mount -t ext4 /dev/vda /root
exec switch_root /root /lib/systemd/systemd
