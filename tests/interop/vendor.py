"""Builds the programs in tests/hosts as a vendor would, each in a crate of its own."""

import contextlib
import fcntl
import json
import os
import shutil
import subprocess
from pathlib import Path

from product import ROOT, TARGET, need, run, tool

WORK = TARGET / "vendor-builds"
# One environment for every build, because Cargo builds a -sys crate again when these change.
ENVIRONMENT = {
    "CARGO_TARGET_DIR": str(WORK / "target"),
    "CARGO_INCREMENTAL": "0",
    "CARGO_PROFILE_DEV_DEBUG": "false",
    "CARGO_TERM_COLOR": "never",
    "PKG_CONFIG_PATH": str(WORK / "system"),
}
PKG_CONFIG = """\
Name: libyang
Description: the libyang that a test has chosen as the system's
Version: 0
Libs: -L{folder} -lyang
"""
MANIFEST = """\
[package]
name = "{name}"
edition = "2024"

[workspace]

[[bin]]
name = "{name}"
path = "{root}/tests/hosts/{source}.rs"

[dependencies]
yang = {{ package = "{crate}", version = "{version}", features = {own_features} }}
yang-provenance = {{ path = "{root}", default-features = false, features = {features} }}
"""


@contextlib.contextmanager
def alone():
    """Tests run in several processes, and share the folder."""
    WORK.mkdir(parents=True, exist_ok=True)
    with (WORK / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def slowly(*command, cwd=ROOT, **variables):
    """Runs a build, which may take longer than `run` waits."""
    command, variables = [str(word) for word in command], os.environ | ENVIRONMENT | variables
    return subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)


def succeed(done):
    assert done.returncode == 0, (done.args, done.stderr)
    return done


def shared_libyang(sys_crate):
    """Builds the libyang whose source a -sys crate carries, and gives its libyang.so."""
    everything = "--locked", "--all-features", "--filter-platform=host-tuple"
    listing = succeed(slowly("cargo", "metadata", "--format-version=1", *everything)).stdout
    # Both versions of libyang5-sys carry the same libyang.
    package = [own for own in json.loads(listing)["packages"] if own["name"] == sys_crate][-1]
    source = Path(package["manifest_path"]).parent
    folder = WORK / source.name
    with alone():
        if not (folder / "libyang.so").exists():
            options = "-DCMAKE_BUILD_TYPE=None", "-DENABLE_TESTS=OFF", "-DENABLE_TOOLS=OFF"
            succeed(slowly(tool("cmake"), "-S", source / "libyang", "-B", folder, *options))
            succeed(slowly("cmake", "--build", folder, "--parallel", os.cpu_count()))
    return folder / "libyang.so"


def debians_libyang():
    folder = run("pkg-config", "--variable=libdir", "libyang", status=None).stdout.decode().strip()
    return need(Path(folder, "libyang.so.2"), "Debian 12's libyang2-dev")


def install(libyang):
    """Makes `libyang` the one that pkg-config finds, or takes the last away."""
    folder = WORK / "system"
    folder.mkdir(exist_ok=True)
    (folder / "libyang.pc").write_text(PKG_CONFIG.format(folder=folder))
    (folder / "libyang.so").unlink(missing_ok=True)
    if libyang:
        (folder / "libyang.so").symlink_to(libyang)


def build(name, yang, features, libyang=None, bundled=False, source="device"):
    """Gives Cargo's result and the program. `yang` is the host's crate and its version."""
    crate, version = yang.split()
    folder = WORK / "hosts" / name
    manifest = MANIFEST.format(
        name=name,
        root=ROOT,
        source=source,
        crate=crate,
        version=version,
        own_features=json.dumps(["bundled"] if bundled else []),
        features=json.dumps(features),
    )
    with alone():
        install(libyang)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Cargo.toml").write_text(manifest)
        # Cargo keeps the versions in it that the host needs, and drops the rest.
        shutil.copy(ROOT / "Cargo.lock", folder)
        lint = {"RUSTC_WORKSPACE_WRAPPER": str(tool("clippy-driver")), "CLIPPY_ARGS": "-Dwarnings"}
        done = slowly("cargo", "build", cwd=folder, **lint)
    return done, WORK / "target/debug" / name


def build_workspace(*arguments):
    """Builds the libraries of this project's own workspace, and gives their folder."""
    with alone():
        succeed(slowly("cargo", "build", "--locked", "--workspace", "--lib", *arguments))
    return WORK / "target/debug"
