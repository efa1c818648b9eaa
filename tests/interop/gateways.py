"""Runs `yangprov gateway`, and stands for the devices and the collector around it."""

import json
import signal
import socket
import struct
import urllib.request

from collectors import until
from product import PATIENCE, YANGPROV, Process

MEDIA = {b"{": 1, b"<": 2}


class Gateway(Process):
    def __init__(self, folder, config, *arguments):
        self.state, self.config = folder / "gateway", folder / "gateway.toml"
        self.key = self.state / "signing.pem.pub"
        self.config.write_text(config)
        super().__init__(
            *(YANGPROV, "gateway", "--state-dir", self.state, "--config", self.config),
            *("--metrics", "127.0.0.1:0", *arguments),
        )
        first, *facts = (self.line() or "none").split()
        assert first == "ready", self.remarks()
        facts = dict(fact.split("=") for fact in facts)
        self.kid, self.metrics = facts.pop("kid"), facts.pop("metrics")
        ports = {name: int(address.rpartition(":")[2]) for name, address in facts.items()}
        self.udp_port, self.netconf_port = ports.get("udp"), ports.get("netconf")

    def counters(self):
        """Those that are not zero."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.metrics}/metrics", timeout=PATIENCE) as answer:
            rows = [line.split() for line in answer.read().decode().splitlines() if line[0] != "#"]
        named = {name[len("yangprov_gateway_") : -len("_total")]: int(n) for name, n in rows}
        return {name: count for name, count in named.items() if count}

    def await_counters(self, **wanted):
        until(lambda: self.counters() == wanted, wanted)

    def rejected(self):
        lines = (self.state / "rejected.jsonl").read_text().splitlines()
        return [json.loads(line) for line in lines]

    def reload(self, config):
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)


def datagrams(payload, publisher=7, message=1, room=60_000):
    first = 1 << 5 | MEDIA.get(payload.lstrip()[:1], 3)
    pieces = [payload[at : at + room] for at in range(0, len(payload), room)] or [b""]
    if len(pieces) == 1:
        return [struct.pack("!BBHII", first, 12, 12 + len(payload), publisher, message) + payload]
    return [
        struct.pack("!BBHII", first, 16, 16 + len(piece), publisher, message)
        + struct.pack("!BBH", 1, 4, number << 1 | (number == len(pieces) - 1))
        + piece
        for number, piece in enumerate(pieces)
    ]


class Device:
    """A sender of UDP-notif at an address on loopback."""

    def __init__(self, gateway, address="127.0.0.1"):
        self.socket, self.target = socket.socket(type=socket.SOCK_DGRAM), gateway.udp_port
        self.socket.bind((address, 0))

    def send_datagram(self, datagram):
        self.socket.sendto(datagram, ("127.0.0.1", self.target))

    def send(self, payload, **header):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        for datagram in datagrams(payload, **header):
            self.send_datagram(datagram)

    def close(self):
        self.socket.close()


class Received:
    def __init__(self, sender, datagrams):
        self.sender, self.datagrams = sender, datagrams
        self.media = datagrams[0][0] & 15
        self.publisher, self.message = struct.unpack("!II", datagrams[0][4:12])
        self.payload = b"".join(own[own[1] :] for own in datagrams)


class Sink:
    """Puts messages together as a collector does: by sender, publisher id and message id."""

    def __init__(self, port=0):
        self.socket, self.partial = socket.socket(type=socket.SOCK_DGRAM), {}
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind(("127.0.0.1", port))
        self.socket.settimeout(PATIENCE)
        self.url = f"udp://127.0.0.1:{self.socket.getsockname()[1]}"

    def next(self):
        while True:
            datagram, sender = self.socket.recvfrom(65536)
            key = sender, datagram[4:12]
            self.partial.setdefault(key, []).append(datagram)
            if datagram[1] == 12 or datagram[15] & 1:
                return Received(sender, self.partial.pop(key))

    def close(self):
        self.socket.close()
