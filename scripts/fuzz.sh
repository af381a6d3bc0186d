#!/bin/bash
# Fuzzes each named target (frames, tables, config, routes, control) for FUZZ_SECONDS, with overflow checks on.
# The corpus and any input that fails are kept under target/fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."

host=$(rustc --print host-tuple)
coverage=(level=4 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="-Cpasses=sancov-module -Cdebug-assertions ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-}" \
    CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_OPT_LEVEL=2 \
    cargo build --release --locked --package fuzz --examples --target "$host"

mkdir -p target/fuzz/{frames,tables,config,routes,control}
find configs switch-config/tests -name '*.toml' -exec cp {} target/fuzz/config \;
cp configs/routes.txt target/fuzz/routes
printf '[[routes]]\nprefix = "%s"\nvia = ["198.18.9.2"] # x\n' 198.19.{1,2,3}.0/24 >target/fuzz/routes/tables
split --lines=1 fuzz/requests.jsonl target/fuzz/control/seed-
for name in "$@"; do
    "target/$host/release/examples/$name" "target/fuzz/$name" -artifact_prefix="target/fuzz/$name-" \
        -max_total_time="${FUZZ_SECONDS:-600}" -max_len=4096 -len_control=0 -timeout=20
done
