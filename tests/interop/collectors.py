"""The real collectors on loopback, a Kafka for them to write to, and a relay in front of them."""

import contextlib
import os
import socket
import threading
import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from product import PATIENCE, TARGET, Process, need

NETGAUZE = """
runtime: {{threads: 2}}
logging: {{level: info}}
telemetry: {{url: "http://127.0.0.1:{telemetry}/v1/metrics", id: test, reader_interval: 3600000}}
udp_notif:
  listeners: [{{address: "127.0.0.1:{port}", workers: 1}}]
  cache_location: {cache}
  netconf: {{username: collector, private_key_path: {key}, port: {netconf}, max_retries: 1}}
  # Endpoints in one group would share the messages out between them.
  publishers:
    plain:
      endpoints:
        plain: !KafkaJson
          {{topic: plain, writer_id: w, producer_config: {{bootstrap.servers: "{kafka}"}}}}
    validating:
      endpoints:
        validating: !TelemetryKafkaJson
          {{topic: validated, writer_id: w, producer_config: {{bootstrap.servers: "{kafka}"}}}}
"""


def until(is_so, what):
    deadline = time.monotonic() + 3 * PATIENCE
    while not is_so():
        assert time.monotonic() < deadline, what
        time.sleep(0.05)


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def unread_bytes(port):
    """What waits in the buffer of the loopback socket with this port, or None if there is none."""
    with open("/proc/net/udp") as table:
        for columns in map(str.split, table):
            if columns[1] == f"0100007F:{port:04X}":
                return int(columns[4].split(":")[1], 16)


def is_listening(port):
    return unread_bytes(port) is not None


class MockKafka:
    """librdkafka's own broker, which makes topics as they are asked for."""

    def __init__(self):
        self.owner = Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self.owner.list_topics(timeout=PATIENCE).brokers.values()
        self.address = f"{broker.host}:{broker.port}"

    def read(self, topic, count):
        """The topic's values, once there are `count`."""
        partitions = self.owner.list_topics(topic, PATIENCE).topics[topic].partitions
        consumer = Consumer({"bootstrap.servers": self.address, "group.id": "test"})
        consumer.assign([TopicPartition(topic, own, OFFSET_BEGINNING) for own in partitions])
        values, deadline = [], time.monotonic() + 3 * PATIENCE
        with contextlib.closing(consumer):
            while len(values) < count and time.monotonic() < deadline:
                values += [own.value() for own in consumer.consume(1000, 0.2) if not own.error()]
        return values


class NetGauze(Process):
    """`netgauze-collector` with its plain and its validating endpoint."""

    def __init__(self, folder, kafka, netconf_port, key):
        program = need(
            TARGET / "collectors/bin/netgauze-collector", "the collector that make test builds"
        )
        self.port, self.cache = free_udp_port(), folder / "cache"
        self.cache.mkdir()
        # It must be given a place for its own metrics. This one never answers.
        self.telemetry = socket.create_server(("127.0.0.1", 0))
        # Without a NETCONF server its logins go there too.
        netconf_port = netconf_port or self.telemetry.getsockname()[1]
        settings = dict(port=self.port, cache=self.cache, key=key, netconf=netconf_port)
        settings |= dict(kafka=kafka.address, telemetry=self.telemetry.getsockname()[1])
        (folder / "netgauze.yaml").write_text(NETGAUZE.format(**settings))
        super().__init__(program, folder / "netgauze.yaml", env=os.environ | {"no_proxy": "*"})
        for _ in range(2):
            self.output("Starting Kafka JSON publisher")
        until(lambda: is_listening(self.port), "NetGauze does not listen")

    def output(self, containing):
        while containing not in (line := self.line()):
            pass
        return line

    def finish(self):
        """Ends it, and returns its warnings."""
        self.process.kill()
        self.wait()
        self.telemetry.close()
        lines = list(iter(self.line, None)) + self.remarks()
        return [line for line in lines if "WARN" in line or "ERROR" in line]


class Pmacct(Process):
    """Debian's `pmtelemetryd`, which takes bare JSON over UDP and writes records to a file."""

    def __init__(self, folder):
        program = need(
            TARGET / "collectors/pmacct/usr/sbin/pmtelemetryd", "the pmacct that make test unpacks"
        )
        self.port, self.records = free_udp_port(), folder / "pmacct.json"
        settings = {
            "ip": "127.0.0.1",
            "port_udp": self.port,
            "decoder": "json",
            "msglog_output": "json",
            "msglog_file": self.records,
        }
        lines = [f"telemetry_daemon_{name}: {value}\n" for name, value in settings.items()]
        (folder / "pmacct.conf").write_text("".join(lines))
        super().__init__(program, "-f", folder / "pmacct.conf")
        until(lambda: is_listening(self.port), "pmacct does not listen")


class Relay:
    """Keeps the datagrams that it gets, and once it has a target passes them on, changed or not."""

    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.02)
        self.port, self.datagrams = self.socket.getsockname()[1], []
        self.target, self.change, self.is_closed = None, None, False
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def run(self):
        sent = 0
        while not self.is_closed:
            with contextlib.suppress(TimeoutError):
                self.datagrams.append(self.socket.recv(65536))
            # On a busy machine the backlog would overflow the collector's socket.
            while self.target and sent < len(self.datagrams) and self.has_room():
                if datagram := self.change(self.datagrams[sent]):
                    self.socket.sendto(datagram, ("127.0.0.1", self.target))
                sent += 1
                time.sleep(0.001)

    def has_room(self):
        return (unread_bytes(self.target) or 0) < 65536

    def pass_on(self, port, change=lambda datagram: datagram):
        self.change, self.target = change, port

    def messages(self):
        """The whole messages so far, from segments that came in order."""
        all, partial = [], b""
        for datagram in list(self.datagrams):
            partial += datagram[datagram[1] :]
            if datagram[1] == 12 or datagram[15] & 1:
                all.append(partial)
                partial = b""
        return all

    def close(self):
        self.is_closed = True
        self.thread.join()
        self.socket.close()
