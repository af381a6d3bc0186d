#!/bin/sh
# Runs a command as root in new network, mount and process namespaces, with an empty /run.
# Other users get a user namespace too. Whatever the command makes or starts goes when it ends.
set -eu
PATH=$PATH:/usr/sbin:/sbin

set -- --net --mount --pid --fork --kill-child --mount-proc \
    sh -ec 'mount -t tmpfs lab /run; exec "$@"' sh "$@"
if [ "$(id -u)" = 0 ]; then
    exec unshare "$@"
elif reason=$(unshare --map-root-user --net --mount true 2>&1); then
    exec unshare --map-root-user "$@"
fi
echo "This user may not make namespaces ($reason); run this as root" >&2
exit 1
