export PATH := $(CURDIR)/.venv/bin:$(PATH):$(HOME)/.cargo/bin
export YANG_MODPATH ?= $(CURDIR)/.venv/share/yang/modules
export CARGO_TARGET_DIR ?= $(CURDIR)/target

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
# For the C library: pkcs11, tpm, both with a comma, or none.
FEATURES ?= pkcs11
PROFILE ?= release

BUILT = $(CARGO_TARGET_DIR)/$(PROFILE:dev=debug)
VERSION = $(shell sed -n 's/^version = "\(.*\)"/\1/p' ffi/Cargo.toml)
# Every feature but those that take the place of yang2.
OPTIONAL = --features kafka,pkcs11,tpm

.PHONY: run run-attestation check test test-aarch64 lint bench library install setup-run setup-attestation setup-test setup-library

run: setup-run
	cargo build --locked
	tools/demo

run-attestation: setup-attestation
	cargo build --locked --features tpm
	tools/demo-attestation

# The quick part of lint and test. It keeps to one set of features, so that the crate is built once.
check: setup-test
	cargo fmt --all --check
	ruff check
	ruff format --check
	pytest -q tests/surface/test_layout.py
	cargo clippy --locked --all-targets $(OPTIONAL) -- -D warnings
	cargo test --locked --quiet $(OPTIONAL) --lib --test documents --test plugin

test: setup-test
	cargo test --locked --all-features --lib --test plugin --test server --test modules
	cargo test --locked $(OPTIONAL)
	cargo test --locked --no-default-features --features audit --test audit records
	cargo test --locked -p yangprov-ffi --features tpm
	$(MAKE) install PROFILE=dev FEATURES=pkcs11,tpm PREFIX=$(CARGO_TARGET_DIR)/installed
	@# The UDP-notif peer has 400 dependencies, so one pass both lints and builds it.
	RUSTC_WORKSPACE_WRAPPER=$$(command -v clippy-driver) CLIPPY_ARGS=-Dwarnings cargo build --locked \
		--manifest-path tests/udp-peer/Cargo.toml --target-dir $(CARGO_TARGET_DIR)/udp-peer
	tools/setup-collectors $(CARGO_TARGET_DIR)/collectors
	tools/setup-netconfd $(CARGO_TARGET_DIR)/netconfd
	tools/setup-libnetconf2 $(CARGO_TARGET_DIR)/libnetconf2
	pytest -q -rs -n 4

test-aarch64: setup-library
	tools/test-aarch64

lint: setup-test
	cargo fmt --all --check
	cargo fmt --check --manifest-path tests/udp-peer/Cargo.toml
	cargo fmt --check --manifest-path fuzz/Cargo.toml
	rustfmt --check --edition 2024 tests/hosts/*.rs
	cargo clippy --locked --all-targets --all-features --workspace -- -D warnings
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	cargo clippy --locked --all-targets --no-default-features --features audit -- -D warnings
	cargo clippy --locked --no-default-features --features server,host-yang3 -- -D warnings
	cargo clippy --locked --manifest-path fuzz/Cargo.toml -- -D warnings
	RUSTDOCFLAGS=-Dwarnings cargo doc --locked --all-features --no-deps --lib
	pytest -q tests/surface
	tools/setup-linters $(CARGO_TARGET_DIR)/linters
	$(CARGO_TARGET_DIR)/linters/bin/cargo-deny --locked --workspace check licenses sources
	$(CARGO_TARGET_DIR)/linters/bin/cargo-machete
	ruff check
	ruff format --check

bench: setup-test
	cargo bench --locked $(OPTIONAL) --bench '$(or $(ONLY),*)'

library: setup-library
	cargo build --locked -p yangprov-ffi --profile $(PROFILE) --no-default-features --features "$(FEATURES)"

install: library
	install -Dm644 ffi/include/yangprov.h $(DESTDIR)$(PREFIX)/include/yangprov.h
	install -Dm644 $(BUILT)/libyangprov.a $(DESTDIR)$(LIBDIR)/libyangprov.a
	install -Dm755 $(BUILT)/libyangprov.so $(DESTDIR)$(LIBDIR)/libyangprov.so.0
	ln -sf libyangprov.so.0 $(DESTDIR)$(LIBDIR)/libyangprov.so
	install -d $(DESTDIR)$(LIBDIR)/pkgconfig
	sed 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|; s|@PRIVATE@|$(if $(findstring tpm,$(FEATURES)),-ltss2-esys -ltss2-sys -ltss2-mu -ltss2-tctildr)|' \
		ffi/yangprov.pc.in >$(DESTDIR)$(LIBDIR)/pkgconfig/yangprov.pc

setup-run setup-attestation setup-test setup-library:
	@tools/setup $(@:setup-%=%)
