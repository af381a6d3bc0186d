#!/bin/bash
# Boots a user-mode-linux guest on a tap: boot.sh TAP SETTING=VALUE..., with guest.sh's settings.
#
# The guest sees this machine's files, read-only. Run it in a mount namespace with a /run of its
# own. Its processes get a namespace too, so that all of them end with this one.
set -euo pipefail
tap=$1
shift

# The kernel's command line cannot hold a path with spaces.
folder=$(mktemp --directory /run/guest.XXXXXX)
cp "$(dirname "$0")/guest.sh" "$folder/init"

exec unshare --pid --fork --kill-child setsid linux.uml mem=128M "uml_dir=$folder" quiet \
    rootfstype=hostfs ro "init=$folder/init" "eth0=tuntap,$tap" con=null con0=null,fd:1 "$@" </dev/null
