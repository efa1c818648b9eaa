"""The installed C library under Valgrind, and the examples."""

import json
import os

import independent
import pytest
from product import ROOT, TARGET, Process, need, run, tool, yangprov

EXAMPLES = TARGET / "debug/examples"
VALGRIND = [
    "-q",
    "--error-exitcode=99",
    "--leak-check=full",
    "--errors-for-leak-kinds=definite,indirect,possible",
]


@pytest.fixture
def library(monkeypatch):
    folder = need(TARGET / "installed/lib", "the C library that make test installs")
    monkeypatch.setenv("PKG_CONFIG_PATH", str(folder / "pkgconfig"))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(folder))
    return folder


def build(source, program, *packages, is_static=False):
    flags = run(
        "pkg-config", "--cflags", "--libs", *["--static"] * is_static, "yangprov", *packages
    )
    flags = flags.stdout.decode().replace(
        "-lyangprov", "-l:libyangprov.a" if is_static else "-lyangprov"
    )
    run(
        "cc",
        "-g",
        "-pthread",
        "-Wall",
        "-Wextra",
        "-Werror",
        ROOT / source,
        "-o",
        program,
        *flags.split(),
    )
    assert (b"libyangprov.so.0" in run("ldd", program).stdout) != is_static
    return program


@pytest.mark.parametrize("is_static", [False, True])
def test_every_c_function_under_valgrind(library, keys, tmp_path, is_static):
    (key, public), store = keys(), tmp_path / "trust.toml"
    store.write_text(f'[[key]]\nkid = "one"\nfile = "{public}"')
    program = build("ffi/tests/api.c", tmp_path / "api", "libcrypto", is_static=is_static)
    done = run(tool("valgrind"), *VALGRIND, program, key, public, store, keys("EdDSA")[0])
    assert done.stdout == public.read_bytes()


def test_the_library_exports_only_its_own_tested_names_and_needs_no_libyang(library):
    symbols = (
        run("nm", "-D", "--defined-only", "-j", library / "libyangprov.so").stdout.decode().split()
    )
    called = (ROOT / "ffi/tests/api.c").read_text()
    assert symbols and all(
        name.startswith("yangprov_") and f"{name}(" in called for name in symbols
    )
    assert b"libyang." not in run("ldd", library / "libyangprov.so").stdout
    assert b" ly_ctx_new" not in run("nm", library / "libyangprov.a").stdout
    run("c++", "-fsyntax-only", "-Wall", "-Werror", "-x", "c++", ROOT / "ffi/include/yangprov.h")


def test_the_c_example_with_the_systems_libyang(library, keys, token, tmp_path):
    program, (key, public) = build("ffi/examples/host.c", tmp_path / "host", "libyang"), keys()
    done = run(tool("valgrind"), *VALGRIND, program, key, os.environ["YANG_MODPATH"])
    assert independent.verify(done.stdout, public)
    assert b'notification-provenance": true' in done.stderr
    uri = token.add(key, "telemetry") + f"&pin-source={token.pin}"
    assert independent.verify(run(program, uri, os.environ["YANG_MODPATH"]).stdout, public)


@pytest.mark.parametrize("name", ["host", "custom_signer"])
def test_a_rust_example_prints_a_signed_envelope(name):
    done = run(EXAMPLES / name)
    assert (
        "ietf-yp-provenance:provenance" in json.loads(done.stdout)["ietf-yp-notification:envelope"]
    )
    assert done.stderr.startswith(b"valid")


def test_the_hyper_host_streams_through_the_async_path_of_a_tpm(tpm, tmp_path):
    yangprov("public-key", "--key", tpm.uri(), "-o", tmp_path / "public")
    host = Process(EXAMPLES / "hyper_host", tpm.uri())
    curl = Process("curl", "-sN", "--noproxy", "*", f"http://{host.line()}/events")
    try:
        assert independent.verify(curl.line().removeprefix("data: ").encode(), tmp_path / "public")
    finally:
        curl.stop()
        host.stop()


def test_the_demonstration_runs():
    shown = run(ROOT / "tools/demo").stdout.decode()
    direct, _, through_gateway = shown.partition("$ yangprov gateway")
    assert direct.count("\nvalid ") == 6 and "altered.json: failed" in direct
    assert "\nunsigned " in direct and through_gateway.count("\nvalid ") == 3
