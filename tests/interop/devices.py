"""A software TPM on loopback, and a SoftHSM2 token in a folder."""

import os
import random
import socket
import time

from product import PATIENCE, Process, need, run, secret, tool


class Swtpm:
    def __init__(self, folder):
        folder.mkdir()
        # The TCTI wants two ports in a row, so they are drawn from below the ephemeral range.
        self.folder, self.port = folder, random.randrange(20_000, 32_000, 2)
        while not self.is_free():
            self.port = random.randrange(20_000, 32_000, 2)
        self.tcti = f"swtpm:host=127.0.0.1,port={self.port}"
        self.start()

    def is_free(self):
        with socket.socket() as first, socket.socket() as second:
            try:
                first.bind(("127.0.0.1", self.port))
                second.bind(("127.0.0.1", self.port + 1))
            except OSError:
                return False
        return True

    def start(self):
        self.process = Process(
            *(tool("swtpm"), "socket", "--tpm2", "--tpmstate", f"dir={self.folder}"),
            *("--server", f"type=tcp,port={self.port},bindaddr=127.0.0.1"),
            *("--ctrl", f"type=tcp,port={self.port + 1},bindaddr=127.0.0.1"),
            *("--flags", "not-need-init,startup-clear"),
        )
        deadline = time.monotonic() + PATIENCE
        while self.tool("getrandom", 1, status=None).returncode != 0:
            assert time.monotonic() < deadline

    def tool(self, name, *arguments, **options):
        environment = os.environ | {"TPM2TOOLS_TCTI": self.tcti}
        return run(tool(f"tpm2_{name}"), *arguments, env=environment, cwd=self.folder, **options)

    def uri(self, path=""):
        return f"tpm:{path}?tcti={self.tcti}"


class SoftToken:
    def __init__(self, folder):
        self.module = need("/usr/lib/softhsm/libsofthsm2.so", "SoftHSM2")
        self.tokens, self.pin = folder / "tokens", secret(folder / "pin", "4711\n")
        self.tokens.mkdir()
        (folder / "softhsm2.conf").write_text(f"directories.tokendir = {self.tokens}\n")
        run(
            "softhsm2-util",
            "--init-token",
            "--free",
            "--label",
            "line card",
            "--pin",
            4711,
            "--so-pin",
            9999,
        )

    def add(self, key, label):
        place = [
            "--token",
            "line card",
            "--pin",
            4711,
            "--label",
            label,
            "--id",
            label.encode().hex(),
        ]
        run("softhsm2-util", "--import", key, *place)
        return f"pkcs11:token=line%20card;object={label}?module-path={self.module}"
