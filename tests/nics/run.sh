#!/bin/bash
# Packages a built program, and tests it on emulated NICs: run.sh PROGRAM FOLDER [UNITTEST OPTION...].
set -euo pipefail
here=$(dirname "$(realpath "$0")")
mkdir -p "${2:?usage: $0 PROGRAM FOLDER [OPTION...]}"
NICS_FOLDER=$(realpath "$2")
NICS_PACKAGE=$("$here/../../packaging/deb.sh" "$1" "$NICS_FOLDER")
export NICS_FOLDER NICS_PACKAGE

"$here/guest/build.sh" "$NICS_PACKAGE" "$NICS_FOLDER/guest"
echo "The guest's files are ready after $SECONDS s"
# Unbinding a NIC under load now and then crashes QEMU or the guest's kernel, which machine.py reports
# with status 75. Only that is tried again; a test that fails is not.
for boot in {1..5}; do
    status=0
    "$here/../../scripts/lab/isolated.sh" python3 -B -m unittest discover --verbose --failfast --start-directory "$here" "${@:3}" || status=$?
    ((status == 75)) || break
    echo "The emulated machine crashed in boot $boot of at most 5" >&2
done
exit "$status"
