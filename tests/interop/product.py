"""Runs the built `yangprov`, and finds what the tests need."""

import os
import queue
import shutil
import subprocess
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
YANGPROV = TARGET / "debug/yangprov"
PATIENCE = 20
os.environ.setdefault("YANG_MODPATH", str(ROOT / ".venv/share/yang/modules"))


def need(path, what):
    """Fails in CI, and elsewhere skips the test, unless `path` exists."""
    if not (path and Path(path).exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return Path(path)


def shared(name):
    return need(ROOT.parent / "shared" / name, "../shared")


def tool(name):
    return need(shutil.which(name), name)


def run(*command, status=0, stdin=b"", **options):
    command = [str(word) for word in command]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=120, **options)
    assert status in (None, done.returncode), (command, done.returncode, done.stdout, done.stderr)
    return done


def yangprov(*arguments, **options):
    return run(YANGPROV, *arguments, **options)


def refusal(*arguments, **options):
    """What the command says when it exits with status 2."""
    return yangprov(*arguments, status=2, **options).stderr.decode()


def secret(path, text):
    path.write_text(text)
    path.chmod(0o600)
    return path


class Process:
    """A child whose output can be awaited line by line."""

    def __init__(self, *command, **options):
        self.process = subprocess.Popen(
            [str(word) for word in command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **options,
        )
        self.queues = queue.Queue(), queue.Queue()
        for pair in zip((self.process.stdout, self.process.stderr), self.queues, strict=True):
            threading.Thread(target=self.pump, args=pair, daemon=True).start()

    @staticmethod
    def pump(stream, lines):
        with stream:
            for line in stream:
                lines.put(line.decode().removesuffix("\n"))
        lines.put(None)

    def line(self, timeout=PATIENCE):
        """The next line of standard output, or None at its end."""
        return self.queues[0].get(timeout=timeout)

    def remark(self, containing=""):
        """The next line of standard error that has this in it."""
        while containing not in (line := self.queues[1].get(timeout=PATIENCE)):
            pass
        return line

    def remarks(self):
        return list(iter(lambda: self.queues[1].get(timeout=PATIENCE), None))

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self):
        self.process.terminate()
        return self.wait()


class Server(Process):
    """`yangprov serve` on loopback, with the administrator "admin"."""

    PASSWORD = "pässword: one"

    def __init__(self, folder, config="", *arguments):
        self.state, self.config = folder / "state", folder / "yangprov.toml"
        self.key, self.certificate = self.state / "signing.pem.pub", self.state / "tls.crt"
        self.password_file = secret(folder / "password", self.PASSWORD + "\n")
        self.config.write_text(config)
        super().__init__(
            *(YANGPROV, "serve", "--state-dir", self.state, "--config", self.config),
            *("--netconf", "127.0.0.1:0", "--restconf", "127.0.0.1:0"),
            *("--user", "admin", "--password-file", self.password_file, *arguments),
        )
        first, *facts = (self.line() or "none").split()
        assert first == "ready", self.remarks()
        facts = dict(fact.split("=") for fact in facts)
        self.netconf, self.restconf, self.kid = facts["netconf"], facts["restconf"], facts["kid"]
        self.netconf_port = int(self.netconf.split(":")[1])

    def login(self, protocol):
        """The URL and options with which yangprov connects."""
        password = ("--user", "admin", "--password-file", self.password_file)
        if protocol == "netconf":
            host_key = self.state / "ssh_host_key.pub"
            return f"netconf://{self.netconf}", "--host-key", host_key, *password
        return f"https://{self.restconf}", "--ca", self.certificate, *password
