# Each target installs the Debian packages that it lacks; see scripts/setup.sh.

export PATH := $(PATH):$(HOME)/.cargo/bin:/usr/sbin:/sbin

VENV := target/venv
sources = $(shell find . \( -name target -o -name .git \) -prune -o -type f \( $(1) \) -print)
SHELL_SCRIPTS = .ci/run packaging/post* packaging/prerm $(call sources,-name '*.sh')
PYTHON = $(call sources,-name '*.py')
TYPED_PYTHON = $(call sources,-name '*.py' ! -path '*/tests/*' ! -name 'test_*')

.PHONY: build
build:
	@scripts/setup.sh build
	cargo build --release --locked

.PHONY: test
test:
	@scripts/timed.sh test-packages lint test-scripts test-build test-cargo test-loom

.PHONY: test-scripts test-build test-cargo test-loom test-live
test-scripts:
	python3 -m unittest discover --start-directory scripts/tests
test-build:
	cargo test --locked --no-run
test-cargo:
	cargo test --locked --no-fail-fast
test-loom:
	RUSTFLAGS="--cfg loom" cargo test --locked --package switch-core --lib --target-dir target/loom loom
test-live: test-packages
	cargo test --locked --test live -- $(ARGS)

# ARGS picks tests by name, as in `make test-nics ARGS="-k Faults"`.
.PHONY: test-nics
test-nics:
	@scripts/setup.sh build nics
	cargo build --locked
	tests/nics/run.sh target/debug/cellswitch target/nics $(ARGS)

.PHONY: test-debian13
test-debian13:
	scripts/debian13.sh make test-live ARGS='$(ARGS)'

.PHONY: lint
lint: test-packages $(VENV)/ready
	cargo fmt --all --check
	python3 scripts/module_circles.py $(patsubst %/src,%,$(wildcard */src))
	cargo clippy --workspace --all-targets --locked -- -D warnings
	shellcheck --external-sources $(SHELL_SCRIPTS)
	$(if $(PYTHON),$(VENV)/bin/ruff check $(PYTHON))
	$(if $(TYPED_PYTHON),$(VENV)/bin/mypy --strict $(TYPED_PYTHON))

.PHONY: test-packages
test-packages:
	@scripts/setup.sh build test compose lab

$(VENV)/ready: scripts/lint-requirements.txt | test-packages
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

# ARGS picks parts, as in `make bench ARGS="mesh route --rounds 8"`; ARGS=--help lists them.
.PHONY: bench
bench: build
	@scripts/setup.sh bench
	$(if $(ARGS),,cargo bench --locked --package switch-core --bench engine)
	PYTHONPATH=benches unshare --net --mount $$([ "$$(id -u)" = 0 ] || echo --map-root-user) python3 -m peers $(ARGS)

.PHONY: demo
demo: build
	@scripts/setup.sh demo
	@target/release/cellswitch lab --out target/demo $(ARGS)

.PHONY: rfc2544
rfc2544: build
	@scripts/setup.sh demo
	@scripts/lab/isolated.sh python3 scripts/lab/rfc2544.py target/release/cellswitch target/rfc2544 $(ARGS)

.PHONY: deb
deb: build
	@rm -f target/cellswitch_*.deb
	@packaging/deb.sh target/release/cellswitch target

.PHONY: compose-lab
compose-lab: deb
	@scripts/setup.sh compose
	@docker/lab/run.sh target/cellswitch_*.deb $(ARGS)

.PHONY: soak
soak: test-packages
	CI=true CELLSWITCH_SOAK_SECONDS=600 cargo test --release --locked --test live soak -- --nocapture

# Ten minutes for each target, unless FUZZ_SECONDS says otherwise.
.PHONY: fuzz
fuzz:
	@scripts/setup.sh build
	scripts/fuzz.sh frames tables config routes control

.PHONY: lab
lab: build
	@scripts/setup.sh lab
	@scripts/lab/isolated.sh python3 scripts/lab/lab.py target/release/cellswitch target/lab $(ARGS)
