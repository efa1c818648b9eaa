"""The built-in interfaces against the kernel, in a network namespace of the test's own."""

import array
import ctypes
import fcntl
import json
import os
import platform
import signal
import socket
import struct
import sys
from pathlib import Path
from urllib.parse import unquote

import product
import pytest
from clients import YP, local, many, on_datastore, plain
from collectors import until
from product import need, run, tool

ROOT = "ietf-interfaces:interfaces"
NEVER_POLL = 'limits.poll = "1h"'
CLONE_NEWNET = 0x40000000
# sysfs shows the namespace of whoever mounted it.
OWN_SYSFS = """#!/bin/sh
exec unshare --mount sh -c 'mount -t sysfs sysfs /sys && exec "$@"' sh {command} "$@"
"""
# Refuses socket(AF_NETLINK, ...) with a seccomp filter, as systemd's RestrictAddressFamilies does.
WITHOUT_NETLINK = """
import ctypes, errno, os, socket, struct, sys
LOAD, IF_EQUAL, RETURN = 0x20, 0x15, 0x06
steps = [
    (LOAD, 0, 0, 0), (IF_EQUAL, 0, 3, int(sys.argv[1])),
    (LOAD, 0, 0, 16), (IF_EQUAL, 0, 1, socket.AF_NETLINK),
    (RETURN, 0, 0, 0x50000 | errno.EAFNOSUPPORT), (RETURN, 0, 0, 0x7FFF0000),
]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program = struct.pack("HP", len(steps), ctypes.addressof(code))
assert ctypes.CDLL(None).prctl(22, ctypes.c_ulong(2), program) == 0
os.execv(sys.argv[2], sys.argv[2:])
"""
SOCKET_CALL = {"x86_64": 41, "aarch64": 198}


class Namespace:
    def __init__(self, folder):
        self.folder, self.yangprov = folder, product.YANGPROV
        self.launcher = folder / "launcher"
        self.launch_with("")
        self.ip("link set dev lo up")

    def launch_with(self, prefix):
        self.launcher.write_text(OWN_SYSFS.format(command=f"{prefix} '{self.yangprov}'"))
        self.launcher.chmod(0o700)

    def forbid_netlink(self):
        need(platform.machine() in SOCKET_CALL and "/", "the number of the socket call")
        script = self.folder / "without_netlink.py"
        script.write_text(WITHOUT_NETLINK)
        self.launch_with(f"'{sys.executable}' '{script}' {SOCKET_CALL[platform.machine()]}")

    def ip(self, *commands):
        run(tool("ip"), "-batch", "-", stdin="\n".join(commands).encode() + b"\n")

    def links(self):
        """What `ip` shows, as the leaves that it should give."""
        kinds = {"loopback": "softwareLoopback", "ether": "ethernetCsmacd"}
        shown = run(tool("ip"), "-j", "-s", "link").stdout.decode(errors="replace")
        links = {}
        for link in json.loads(shown):
            is_up, (rx, tx) = "UP" in link["flags"], (link["stats64"][way] for way in ("rx", "tx"))
            leaves = {
                "name": link["ifname"],
                "type": kinds.get(link["link_type"], "other"),
                "enabled": is_up,
                "admin-status": "up" if is_up else "down",
                "oper-status": link["operstate"].lower().replace("lowerlayer", "lower-layer-"),
                "if-index": link["ifindex"],
                "statistics": {
                    "in-octets": rx["bytes"],
                    "in-unicast-pkts": rx["packets"] - rx["multicast"],
                    "in-multicast-pkts": rx["multicast"],
                    "in-discards": rx["dropped"],
                    "in-errors": rx["errors"],
                    "out-octets": tx["bytes"],
                    "out-unicast-pkts": tx["packets"],
                    "out-discards": tx["dropped"],
                    "out-errors": tx["errors"],
                },
            }
            if "address" in link:
                leaves["phys-address"] = link["address"]
            links[link["ifname"]] = plain(leaves)
        return links


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """Moves this thread, and so the servers and clients that it starts, to a new namespace."""
    tool("ip"), tool("unshare")
    libc = ctypes.CDLL(None)
    with open("/proc/thread-self/ns/net") as home:
        need(libc.unshare(CLONE_NEWNET) == 0 and "/", "root, to make a network namespace")
        try:
            # IPv6 would send packets of its own, and so move the counters.
            if (switch := Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")).exists():
                switch.write_text("1")
            made = Namespace(tmp_path)
            monkeypatch.setattr(product, "YANGPROV", made.launcher)
            yield made
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0


def by_name(interfaces):
    entries = many(interfaces["interface"]) if interfaces else []
    return {entry["name"]: entry | {"type": local(entry["type"])} for entry in entries}


def without(links, *leaves):
    return {
        name: {leaf: value for leaf, value in link.items() if leaf not in leaves}
        for name, link in links.items()
    }


class Mirror:
    """What an on-change subscriber knows."""

    def __init__(self, client, xpath=f"/{ROOT}"):
        self.feed = client.subscribe(on_datastore("operational", xpath) | {f"{YP}:on-change": {}})
        contents = self.feed.next("push-update").body["datastore-contents"]
        self.links = by_name(contents and contents["interfaces"])

    def apply_next(self):
        patch = self.feed.next("push-change-update").body["datastore-changes"]["yang-patch"]
        for edit in many(patch["edit"]):
            name, _, leaf = edit["target"].partition("=")[2].partition("/")
            name, is_gone = unquote(name), edit["operation"] == "delete"
            if leaf and is_gone:
                del self.links[name][leaf]
            elif leaf:
                self.links[name][leaf] = edit["value"][leaf]
            elif name and is_gone:
                del self.links[name]
            elif is_gone:
                self.links = {}
            else:
                self.links |= by_name(edit["value"].get("interfaces", edit["value"]))

    def catch_up(self, namespace, *names):
        """Applies patches until it agrees with `ip`, which does not show speeds."""
        while True:
            links = without(namespace.links(), "statistics")
            if without(self.links, "speed") == {n: links[n] for n in names or links if n in links}:
                return
            self.apply_next()


def named(client, name):
    wanted = {"interface": {"name": name}}
    data = client.call("ietf-netconf:get", {"filter": {ROOT: wanted}})["data"]
    return by_name(data and data["interfaces"])


def set_speed(name, megabits):
    """As `ethtool -s` does, with ETHTOOL_GSET and ETHTOOL_SSET."""
    settings = array.array("B", bytes(44))
    request = struct.pack("16sP16x", name.encode(), settings.buffer_info()[0])
    with socket.socket() as any_socket:
        for command in (1, 2):
            struct.pack_into("I8xH", settings, 0, command, megabits)
            fcntl.ioctl(any_socket, 0x8946, request)


@pytest.mark.parametrize("has_netlink", [True, False])
def test_whole_and_single_readings_agree_with_ip(namespace, serve, ncclient, has_netlink):
    namespace.ip(
        "link add name a type veth peer name fifteen-bytes-x",
        "link property add dev a altname alias",
        "link add name it's type bridge",
        "tuntap add dev tunnel mode tun",
        "link set dev a up",
        "link set dev fifteen-bytes-x up",
    )
    # The kernel takes a moment before it lets a link that has come up send.
    ends = ["a", "fifteen-bytes-x"]
    until(lambda: all(namespace.links()[end]["oper-status"] == "up" for end in ends), "no carrier")
    # Nothing takes this protocol, so the peer counts each frame as dropped.
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        for _ in range(3):
            raw.sendto(b"\xff" * 6 + b"\x02" * 6 + b"\x88\xb5" + bytes(50), ("a", 0))
    if not has_netlink:
        namespace.forbid_netlink()
    client = ncclient(serve())

    expected, whole = namespace.links(), by_name(client.get(ROOT))
    for name in whole.keys() - {"lo"}:
        assert named(client, name) == {name: whole[name]}
    several = " | ".join(f"/{ROOT}/interface[name='{name}']" for name in ("a", "none", "tunnel"))
    assert Mirror(client, several).links.keys() == {"a", "tunnel"}
    for name in ["alias", "../net/a", ".", "a:1", "a/", "fifteen-bytes-xx", "x" * 300, "\ufffd"]:
        assert named(client, name) == {}

    assert whole["a"]["speed"] == "10000000000" and "speed" not in whole["tunnel"]
    assert whole["fifteen-bytes-x"]["statistics"]["in-discards"] == "3"
    for link in whole.values():
        del link["statistics"]["discontinuity-time"]
    # The test's own traffic moves these.
    del whole["lo"]["statistics"], expected["lo"]["statistics"]
    assert without(whole, "speed") == expected


def test_odd_names_are_read_alike_or_left_out(namespace, serve, ncclient):
    client = ncclient(serve(NEVER_POLL))
    mirror = Mirror(client)
    for name in [b"both'\"", b"bell\x07", b"not\xef\xbf\xbf", b"latin\xe9"]:
        run(tool("ip"), "link", "add", "name", os.fsdecode(name), "type", "bridge")
    mirror.apply_next()
    whole = by_name(client.get(ROOT))
    assert whole.keys() == mirror.links.keys() == {"lo", "latin\ufffd"}
    assert named(client, "latin\ufffd") == {"latin\ufffd": whole["latin\ufffd"]}


def test_every_change_is_pushed_without_polling(namespace, serve, ncclient):
    namespace.ip("link add name old type veth peer name peer")
    server = serve(NEVER_POLL)
    everything = Mirror(ncclient(server))
    one = {n: Mirror(ncclient(server), f"/{ROOT}/interface[name='{n}']") for n in ("old", "new")}
    for commands in [
        ["link set dev old name new"],
        ["link set dev new up"],
        ["link set dev peer up"],
        ["link set dev new address 02:00:00:00:00:01"],
        ["link set dev peer down"],
        ["link add name bridge type bridge"],
        # Leaving a bridge is announced as a deletion, and must not make the name be forgotten.
        ["link set dev new down", "link set dev new master bridge", "link set dev new nomaster"],
        ["link set dev new name old"],
        [
            "link set dev old name spare",
            "link set dev peer name old",
            "link set dev spare name new",
        ],
        ["link delete dev old"],
    ]:
        namespace.ip(*commands)
        everything.catch_up(namespace)
        for name, mirror in one.items():
            mirror.catch_up(namespace, name)
    assert everything.links.keys() == {"lo", "bridge"}


def test_a_change_of_speed_is_pushed_though_no_link_message_tells_of_it(namespace, serve, ncclient):
    others = [f"link add name b{number} type bridge" for number in range(20)]
    namespace.ip(*others, "tuntap add dev tap mode tap", "link set dev tap up")
    mirror = Mirror(ncclient(serve(NEVER_POLL)), f"/{ROOT}/interface[name='tap']")
    set_speed("tap", 2500)
    while mirror.links["tap"]["speed"] != "2500000000":
        mirror.apply_next()


def test_changes_that_overran_the_socket_are_found(namespace, serve, ncclient):
    namespace.ip("link add name first type bridge")
    server = serve(NEVER_POLL)
    mirror = Mirror(ncclient(server))
    room = int(Path("/proc/sys/net/core/rmem_default").read_text())
    flood = [f"link set dev first mtu {1300 + number % 2}" for number in range(room // 500)]
    server.process.send_signal(signal.SIGSTOP)
    try:
        namespace.ip(*flood, "link set dev first name second", "link add name other type bridge")
        sockets = Path("/proc/thread-self/net/netlink").read_text().splitlines()[1:]
        assert any(int(line.split()[8]) for line in sockets), "nothing was dropped"
    finally:
        server.process.send_signal(signal.SIGCONT)
    mirror.catch_up(namespace)
    namespace.ip("link set dev second name third")
    mirror.catch_up(namespace)


def test_only_the_kernel_is_believed(namespace, serve, ncclient):
    namespace.ip("link add name old index 50 type bridge")
    mirror = Mirror(ncclient(serve(NEVER_POLL)))
    # Believing this would have "old" read while it is still there, and not once it has gone.
    body = struct.pack("BxHiII", 0, 1, 50, 0, 0) + struct.pack("HH4s", 8, 3, b"new")
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as other:
        other.sendto(struct.pack("IHHII", 16 + len(body), 16, 0, 0, 0) + body, (0, 1))
    assert mirror.feed.is_quiet()
    namespace.ip("link set dev old name new")
    mirror.catch_up(namespace)


def test_without_netlink_it_says_so_once_and_polls(namespace, serve, ncclient):
    namespace.forbid_netlink()
    server = serve('limits.poll = "100ms"')
    mirror = Mirror(ncclient(server))
    for command in [
        "link add name old type bridge",
        "link set dev old name new",
        "link delete dev new",
    ]:
        namespace.ip(command)
        mirror.catch_up(namespace)
    assert server.stop() == 0
    assert sum("netlink cannot be used" in line for line in server.remarks()) == 1


def to_receiver(address, receiver="", subscription=""):
    return f"""
[[receiver]]
name = "c"
address = "{address}"
port = 10003
{receiver}
[[subscription]]
id = 1
receivers = ["c"]
period = "100ms"
xpath = "/ietf-system-capabilities:system-capabilities"
{subscription}
"""


def test_a_message_beyond_the_mtu_is_lost_with_its_cause_and_not_fragmented(namespace, serve):
    namespace.ip("link set dev lo mtu 1280")
    server = serve(to_receiver("127.0.0.1", receiver="segmentation = false"))
    assert "too long" in server.remark("was lost")
    names, counts = Path("/proc/thread-self/net/snmp").read_text().splitlines()[:2]
    assert dict(zip(names.split(), counts.split(), strict=True))["FragCreates"] == "0"


def test_a_source_interface_that_is_made_again_is_used_again(namespace, serve):
    def make_link():
        """Both its ends are in the namespace, and nothing listens on either."""
        namespace.ip(
            "link add name out type veth peer name far",
            "address add 192.0.2.1/24 dev out",
            "link set dev far up",
            "link set dev out arp off up",
        )

    def has_sent():
        return int(namespace.links()["out"]["statistics"]["out-octets"]) > 1000

    make_link()
    server = serve(to_receiver("192.0.2.2", subscription='source-interface = "out"'))
    until(has_sent, "nothing left by the interface")
    namespace.ip("link delete dev out")
    server.remark("cannot be reached")
    make_link()
    until(has_sent, "nothing left by the new interface")
