export PATH := $(CURDIR)/.venv/bin:$(PATH):$(HOME)/.cargo/bin
export YANG_MODPATH ?= $(CURDIR)/.venv/share/yang/modules

# The UDP-notif test peer has 400 dependencies, so one pass both lints and builds it.
PEER_BUILD = RUSTC_WORKSPACE_WRAPPER=$$(command -v clippy-driver) CLIPPY_ARGS=-Dwarnings \
	cargo build --locked --manifest-path tests/udp-peer/Cargo.toml --target-dir target/udp-peer

.PHONY: run test lint setup-run setup-test

run: setup-run
	cargo build --locked
	tools/demo

test: setup-test
	cargo test --locked
	cargo build --locked --bins --examples
	$(PEER_BUILD)
	pytest -q -rs -n 4

lint: setup-test
	cargo fmt --all --check
	cargo fmt --check --manifest-path tests/udp-peer/Cargo.toml
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	ruff check
	ruff format --check

setup-run setup-test:
	@tools/setup $(@:setup-%=%)
