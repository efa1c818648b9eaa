"""Builds and starts the tests' programs on libnetconf2."""

import os
import subprocess
from pathlib import Path

from product import need, run, tool

SOURCES = Path(__file__).resolve().parent / "libnetconf2"
CC = ("cc", "-g", "-pthread", "-Wall", "-Wextra", "-Werror")


def packaged_flags():
    """The compiler's options for the system's own libnetconf2, which has no patch."""
    found = run(tool("pkg-config"), "--variable=includedir", "libnetconf2", status=None)
    need(Path(found.stdout.decode().strip()) / "nc_client.h", "libnetconf2-dev")
    return run("pkg-config", "--cflags", "--libs", "libnetconf2", "libyang").stdout.decode().split()


def receive(port, user, password, count, folder):
    """Starts an RFC 5277 subscriber to 127.0.0.1, built in `folder` on the system's libnetconf2.

    It prints "subscribed", and then a line for each of `count` notifications: the event's name,
    a space, and the `provenance` attribute of `<notification>` or "-". It gives up with status 1
    after 20 seconds of silence, or on a message that libnetconf2 cannot parse.

    The event's module comes from a file in `folder`, or else from the server by `get-schema`.
    """
    program = Path(folder) / "libnetconf2-client"
    if not program.exists():
        run(*CC, SOURCES / "client.c", "-o", program, *packaged_flags())
    command = [program, str(port), user, password, str(count), os.environ["YANG_MODPATH"], folder]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
