export PATH := $(CURDIR)/.venv/bin:$(PATH):$(HOME)/.cargo/bin
export YANG_MODPATH ?= $(CURDIR)/.venv/share/yang/modules

.PHONY: run test lint setup-run setup-test

run: setup-run
	cargo build --locked
	tools/demo

test: setup-test
	cargo test --locked
	cargo build --locked --bins --examples
	pytest -q -rs

lint: setup-test
	cargo fmt --all --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	ruff check
	ruff format --check

setup-run setup-test:
	@tools/setup $(@:setup-%=%)
