"""Debian's unchanged netconfd (yuma123) behind OpenSSH's sshd, on loopback."""

import os
import shutil
import socket
import tempfile
from pathlib import Path

from collectors import until
from product import TARGET, Process, need, run, tool

SSHD = """
ListenAddress 127.0.0.1:{port}
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/authorized_keys
PidFile none
StrictModes no
UsePAM no
PermitRootLogin yes
Subsystem netconf env LD_LIBRARY_PATH={libraries} {subsystem} --ncxserver-sockname={port}@{socket}
"""
# The accounts exist only in sshd's own mount namespace.
PRIVATE_ACCOUNTS = """
mount -t tmpfs tmpfs /run && mkdir /run/sshd &&
mount --bind passwd /etc/passwd && mount --bind shadow /etc/shadow && exec "$0" -D -e -f sshd_config
"""


def free_tcp_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Netconfd:
    """It has the toaster module, and the accounts "admin", who may do all, and "guest"."""

    PASSWORD = "netconfd's own"

    def __init__(self):
        root = need(TARGET / "netconfd/usr/sbin/sshd", "the netconfd that make test unpacks")
        root = root.parents[2]
        need(os.geteuid() == 0 and "/", "root, for sshd to change its user")
        # A Unix socket's path must be short.
        self.folder = folder = Path(tempfile.mkdtemp(prefix="netconfd"))
        self.port, self.host_key = free_tcp_port(), folder / "host_key.pub"
        self.url = f"netconf://127.0.0.1:{self.port}"
        (libraries,) = (path.parent for path in root.glob("usr/lib/*/libyumaagt.so.2"))
        environment = os.environ | {"LD_LIBRARY_PATH": str(libraries), "HOME": str(folder)}

        self.daemon = Process(
            *(root / "usr/sbin/netconfd", "--module=toaster", "--no-startup", "--superuser=admin"),
            *(f"--port={self.port}", f"--ncxserver-sockname={folder}/socket"),
            *(f"--modpath={root}/usr/share/yuma/modules", f"--runpath={libraries}/yuma"),
            env=environment,
            cwd=folder,
        )
        until((folder / "socket").exists, "netconfd does not listen")

        run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", folder / "host_key")
        self.write_accounts()
        settings = dict(
            port=self.port, folder=folder, libraries=libraries, socket=folder / "socket"
        )
        settings |= dict(subsystem=root / "usr/sbin/netconf-subsystem")
        (folder / "sshd_config").write_text(SSHD.format(**settings))
        self.sshd = Process(
            *(tool("unshare"), "--mount", "sh", "-c", PRIVATE_ACCOUNTS, root / "usr/sbin/sshd"),
            env=environment,
            cwd=folder,
        )
        self.sshd.remark("Server listening")

    def write_accounts(self):
        hashed = run("openssl", "passwd", "-6", self.PASSWORD).stdout.decode().strip()
        passwd, shadow = "sshd:x:65534:65534::/run/sshd:/usr/sbin/nologin\n", ""
        for name in ["admin", "guest"]:
            passwd += f"{name}:x:0:0::{self.folder}:/bin/sh\n"
            shadow += f"{name}:{hashed}:19000:0:99999:7:::\n"
        (self.folder / "passwd").write_text(passwd)
        (self.folder / "shadow").write_text(shadow)

    def authorize(self, public_key):
        shutil.copy(public_key, self.folder / "authorized_keys")

    def stop(self):
        for child in [self.sshd, self.daemon]:
            child.process.kill()
            child.wait()
        shutil.rmtree(self.folder)
