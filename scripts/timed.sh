#!/bin/bash
# Makes each of these targets in turn, until one fails, and then prints how long each took.
set -uo pipefail
report=
trap 'printf "\n%s%-16s%5d s\n" "$report" total "$SECONDS"' EXIT

for target in "$@"; do
    began=$SECONDS
    make --no-print-directory "$target"
    status=$?
    outcome=
    ((status == 0)) || outcome="  failed"
    printf -v report '%s%-16s%5d s%s\n' "$report" "$target" $((SECONDS - began)) "$outcome"
    ((status == 0)) || exit "$status"
done
