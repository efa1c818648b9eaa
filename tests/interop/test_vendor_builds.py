"""The plugin in vendors' builds: their yang crate, their libyang, their modules."""

import os
import re
import tomllib
from pathlib import Path

import independent
import pytest
from product import ROOT, need, run, tool
from vendor import build, build_workspace, debians_libyang, shared_libyang, succeed

MANUAL = (ROOT / "docs/building.md").read_text()
# What the plugin's modules import. The manual has the list, so that it is the one tested.
IMPORTED = re.findall(r"`(ietf-[\w-]+)`", MANUAL.partition("The modules are:")[2].split("\n\n")[0])
HOSTS_OWN = ["ietf-hardware", "iana-hardware"]

# The host's crate, the feature for it, and the -sys crate with the source of its libyang.
SYSTEM = {
    "yang2": ("yang2 0.18", "host-yang2", "libyang2-sys"),
    "yang3": ("yang3 0.19", "host-yang3", "libyang3-sys"),
    "yang5-0_2": ("yang5 0.2", "host-yang5-0_2", "libyang5-sys"),
    "yang5-0_3": ("yang5 0.3", "host-yang5-0_3", "libyang5-sys"),
    "yang5-0_4": ("yang5 0.4", "host-yang5-0_4", "libyang5-sys"),
}


def module_folders():
    return [need(own, "pyang's RFC modules") for own in os.environ["YANG_MODPATH"].split(":")]


def module_files(names):
    files = {own.stem: own for folder in module_folders() for own in folder.rglob("*.yang")}
    return [files[name] for name in names]


class Device:
    """A built tests/hosts/device.rs, with a key and a folder to write into."""

    def __init__(self, built, folder, libyang=None):
        done, self.program = built
        succeed(done)
        self.folder, self.key, self.public = folder, folder / "key", folder / "public"
        self.variables = os.environ | ({"LD_LIBRARY_PATH": str(libyang.parent)} if libyang else {})
        curve = "ec_paramgen_curve:P-256"
        run(tool("openssl"), "genpkey", "-algorithm", "EC", "-pkeyopt", curve, "-out", self.key)
        run("openssl", "pkey", "-in", self.key, "-pubout", "-out", self.public)

    def start(self, *arguments, status=0):
        options = {"status": status, "cwd": self.folder, "env": self.variables}
        return run(self.program, self.key, *arguments, **options).stderr.decode()

    def take(self, name):
        written = (self.folder / name).read_bytes()
        (self.folder / name).unlink()
        return written

    def check_that_it_signs(self, *arguments):
        self.start(*arguments)
        assert self.take("capability") == b"true"
        for encoding in ["json", "xml", "cbor"]:
            message = self.take(encoding)
            assert independent.verify(message, self.public)
            assert not independent.verify(
                message.replace(b"admin-state", b"other-state"), self.public
            )

    def check_each_source_of_modules(self):
        self.check_that_it_signs("search", *module_folders())
        self.check_that_it_signs("memory", *module_files(IMPORTED + HOSTS_OWN))
        for source in ["search", "memory"]:
            error = self.start(source, status=1)
            assert "ietf-netconf-acm" in error and "set_embedded_modules" in error

    def shared_libyangs(self):
        listing = run("ldd", self.program, env=self.variables).stdout.decode()
        return [Path(own).resolve() for own in re.findall(r"libyang\.so\S* => (\S+)", listing)]

    def holds_libyang(self):
        return b"ly_ctx_new" in run("nm", "--defined-only", "-j", self.program).stdout.split()


@pytest.mark.parametrize("name", SYSTEM)
def test_a_host_on_its_own_crate_and_the_systems_libyang(name, tmp_path):
    yang, feature, sys_crate = SYSTEM[name]
    libyang = shared_libyang(sys_crate)
    device = Device(build(f"system-{name}", yang, [feature], libyang), tmp_path, libyang)
    device.check_each_source_of_modules()
    assert device.shared_libyangs() == [libyang.resolve()] and not device.holds_libyang()


@pytest.mark.parametrize(("feature", "host_bundles"), [("yang5", False), ("host-yang5-0_4", True)])
def test_a_host_on_a_bundled_libyang(feature, host_bundles, tmp_path):
    built = build(f"bundled-{feature}", "yang5 0.4", [feature], bundled=host_bundles)
    device = Device(built, tmp_path)
    device.check_each_source_of_modules()
    assert device.holds_libyang() and not device.shared_libyangs()


@pytest.mark.parametrize(
    ("yang", "feature"),
    [
        ("yang5 0.2", "yang5"),
        ("yang5 0.3", "yang5"),
        ("yang3 0.19", "yang5"),
        ("yang2 0.18", "yang5"),
        ("yang5 0.2", "host-yang5-0_3"),
        ("yang5 0.4", "host-yang3"),
        ("yang3 0.19", "host-yang2"),
    ],
)
@pytest.mark.parametrize(("source", "calls"), [("device", 9), ("guarded", 1)])
def test_another_crate_than_the_hosts_does_not_compile(yang, feature, source, calls):
    done, _ = build("mismatch", yang, [feature], source=source)
    errors = re.split(r"(?m)^error\[", done.stderr)[1:]
    assert done.returncode != 0 and len(errors) == calls, done.stderr
    for error in errors:
        assert "mismatched types" in error
        assert "Turn on your yang crate's `host-yang…` feature." in error


def test_the_check_for_a_host_that_passes_no_types_accepts_the_right_crate():
    succeed(build("guarded", "yang5 0.4", ["yang5"], source="guarded")[0])


def test_the_newer_of_two_crates_wins_and_the_others_libyang_stays_out(tmp_path):
    libyang = shared_libyang("libyang5-sys")
    built = build("two-features", "yang5 0.3", ["host-yang3", "host-yang5-0_3"], libyang)
    device = Device(built, tmp_path, libyang)
    device.check_that_it_signs("search", *module_folders())
    assert device.shared_libyangs() == [libyang.resolve()]


@pytest.mark.parametrize(
    ("name", "sys_crate", "needed"),
    [("yang3", "libyang5-sys", 3), ("yang5-0_3", "libyang3-sys", 5)],
)
def test_a_system_libyang_of_another_major_version_is_an_error(name, sys_crate, needed, tmp_path):
    (yang, feature, _), libyang = SYSTEM[name], shared_libyang(sys_crate)
    built = build(f"wrong-{name}", yang, [feature], libyang)
    error = Device(built, tmp_path, libyang).start("search", *module_folders(), status=1)
    assert f"is the wrong libyang: this build's yang crate needs libyang.so.{needed}" in error


@pytest.mark.parametrize("name", SYSTEM)
def test_libyang_2_1_is_an_error_when_linking_or_else_when_loading_modules(name):
    (yang, feature, _), libyang = SYSTEM[name], debians_libyang()
    done, _ = build(f"old-{name}", yang, [feature], libyang)
    assert done.returncode != 0 and re.search("undefined .*lyd_node_module", done.stderr)
    done, program = build(f"old-loader-{name}", yang, [feature], libyang, source="loader")
    succeed(done)
    assert b"libyang.so.2 is the wrong libyang" in run(program, status=1).stderr


def test_the_static_c_library_holds_no_libyang_from_a_build_of_the_workspace():
    def libyangs_symbols(library):
        names = run("nm", "-j", library).stdout.decode().split()
        return {name for name in names if re.match(r"ly[ds]?_", name)}

    built = build_workspace("--no-default-features", "--features", "yang5")
    assert libyangs_symbols(built / "libyang_provenance.rlib")
    assert not libyangs_symbols(built / "libyangprov.a")


def test_the_c_librarys_package_has_the_crates_dependencies():
    crate, core = (
        tomllib.loads((ROOT / own / "Cargo.toml").read_text()) for own in [".", "ffi-core"]
    )
    assert core["package"]["version"] == crate["package"]["version"]
    for table in ["features", "dependencies"]:
        assert core[table] == {name: crate[table][name] for name in core[table]}


def test_the_audit_needs_no_server_and_no_libyang():
    def crates(feature, *options):
        command = ["cargo", "tree", "--locked", "--prefix", "none", "--no-default-features"]
        listing = run(*command, "--features", feature, *options, cwd=ROOT).stdout.decode()
        return {line.split()[0] for line in listing.splitlines() if line}

    servers = {"hyper", "russh", "yang2", "libyang2-sys"}
    assert servers | {"tokio"} <= crates("server", "--edges", "no-dev")
    assert not servers & crates("audit")
    # The tests have tokio whatever the features are, since a dev-dependency cannot be optional.
    assert "tokio" not in crates("audit", "--edges", "no-dev")


def test_the_manual_shows_lines_of_the_hosts():
    hosts = "".join(own.read_text() for own in (ROOT / "tests/hosts").glob("*.rs"))
    lines = "".join(re.findall(r"```rust\n(.*?)```", MANUAL, re.S)).splitlines()
    assert lines and all(line.partition("//")[0].strip() in hosts for line in lines)
