"""What configured subscriptions put on the wire, and which of them are refused."""

import itertools
import json
import socket
import struct

import pytest
from clients import LOOPBACK, SN, YP, Message, many, on_datastore, periodic
from product import PATIENCE, YANGPROV, Process
from test_parameters import EDGES, STREAM, SUBSCRIPTIONS, ZONES, instant
from test_subscriptions import refused
from test_udp_notif import RECEIVERS, UDP

ON_CHANGE = {f"{YP}:on-change": {}}
INTERFACE = "/ietf-interfaces:interfaces/interface"


class Collector:
    """A socket that shows the headers of what it receives."""

    def __init__(self, host):
        self.socket = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        if ":" in host:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
        else:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        self.socket.bind((host, 0))
        self.socket.settimeout(PATIENCE)
        self.host, self.port = host, self.socket.getsockname()[1]

    def next(self, server):
        datagrams, dscps = [], set()
        while not datagrams or (datagrams[-1][1] > 12 and not datagrams[-1][15] & 1):
            datagram, ((_, _, field),), _, sender = self.socket.recvmsg(65536, 64)
            datagrams.append(datagram)
            dscps.add(field[0] >> 2)
        message = Message(b"".join(own[own[1] :] for own in datagrams), server.key)
        (message.dscp,), (message.id,) = dscps, struct.unpack_from("!I", datagram, 8)
        message.datagrams, message.source = datagrams, sender[0]
        return message

    def toml(self, name="c", more=""):
        return (
            f'[[receiver]]\nname = "{name}"\naddress = "{self.host}"\nport = {self.port}\n{more}\n'
        )

    def instance(self, name="c", **more):
        address = {"remote-address": self.host, "remote-port": self.port}
        return {"name": name, f"{UDP}:udp-notif-receiver": address | more}


@pytest.fixture
def collect():
    opened = []

    def start(host="127.0.0.1"):
        opened.append(Collector(host))
        return opened[-1]

    yield start
    for collector in opened:
        collector.socket.close()


def entry(number, terms, to="c", encoding="json"):
    receivers = {"receiver": [{"name": "r", f"{RECEIVERS}:receiver-instance-ref": to}]}
    transport = {"transport": f"{UDP}:udp-notif", "encoding": f"{SN}:encode-{encoding}"}
    return {"id": number, "receivers": receivers} | transport | terms


def configure(client, *entries, instances=()):
    config = {"subscription": [*entries]} if entries else {}
    if instances:
        config[f"{RECEIVERS}:receiver-instances"] = {"receiver-instance": [*instances]}
    client.merge({SUBSCRIPTIONS: config})


def in_toml(number, *lines, to="c"):
    return "\n".join(["[[subscription]]", f"id = {number}", f'receivers = ["{to}"]', *lines, ""])


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_each_datagram_has_the_dscp_of_its_subscription(serve, collect, curl, host):
    collector = collect(host)
    lo = ['period = "100ms"', f'xpath = "{LOOPBACK}"']
    server = serve(
        collector.toml(more="max-segment-size = 300")
        + in_toml(1, *lo, "dscp = 46")
        + in_toml(2, *lo)
    )
    messages = [collector.next(server) for _ in range(8)]
    assert {(own.body["id"], own.dscp) for own in messages} == {("1", 46), ("2", 0)}
    assert [own.number for own in messages] == [*range(1, 9)]
    assert messages[0].body["dscp"] == "46"

    for dscp, name in [(63, "subscription-started"), (8, "subscription-modified")]:
        configure(curl(server), entry(3, periodic(360_000) | {"dscp": dscp}))
        while (message := collector.next(server)).name != name:
            pass
        assert (message.dscp, message.body["dscp"]) == (dscp, str(dscp))


def test_the_source_is_chosen_shown_and_stored(serve, collect, connect):
    collector, server = collect(), serve()
    client = connect(server)
    by_address = entry(1, periodic(360_000) | {"source-address": "127.0.0.7"})
    by_interface = entry(2, periodic(360_000) | {"source-interface": "lo"})
    configure(client, by_address, by_interface, instances=[collector.instance()])
    sources = {(own.body["id"], own.source) for own in [collector.next(server) for _ in range(4)]}
    assert sources == {("1", "127.0.0.7"), ("2", "127.0.0.1")}

    error = refused(configure, client, {"id": 2, "source-interface": "absent"})
    assert (error.tag, error.app_tag) == ("data-missing", "instance-required")
    assert error.path.endswith("source-interface")
    assert refused(configure, client, {"id": 1, "source-address": "::1"}).tag == "invalid-value"

    server.stop()
    stored = server.state / "running.xml"
    assert 'ietf-interfaces"><interface>' not in stored.read_text()
    stored.write_text(stored.read_text().replace(">lo<", ">gone<"))
    server = serve()
    assert "gone" in server.remark("cannot be reached yet")
    client = connect(server)
    configure(client, by_interface | {"source-interface": "gone", "dscp": 1})
    first, second = client.get(SUBSCRIPTIONS)["subscription"]
    assert (first["source-address"], second["source-interface"]) == ("127.0.0.7", "gone")


def test_values_in_an_edit_may_have_white_space_around_them(server, collect, ncclient, curl):
    collector = collect()
    spaced = {"stop-time": " 2100-01-01T00:00:00Z ", "source-address": "\n127.0.0.1\n"}
    spaced |= {"encoding": " encode-json "} | periodic(360_000)
    configure(ncclient(server), entry(1, spaced), instances=[collector.instance()])
    client = curl(server, encoding="xml")
    configure(client, entry(2, spaced))
    client.send("POST", f"/data/{SUBSCRIPTIONS}", {f"{SN}:subscription": entry(3, spaced)})
    entries = client.get(SUBSCRIPTIONS)["subscription"]
    assert [own["configured-subscription-state"] for own in entries] == ["valid"] * 3


@pytest.mark.parametrize("zone", ZONES)
def test_times_at_both_ends_of_their_range_are_kept(
    serve, collect, ncclient, curl, monkeypatch, zone
):
    def check(client):
        entries = client.get(SUBSCRIPTIONS)["subscription"]
        for own, time in zip(
            sorted(entries, key=lambda own: int(own["id"])), EDGES * 2, strict=True
        ):
            assert (
                instant(own["stop-time"])
                == instant(own["periodic"]["anchor-time"])
                == instant(time)
            )
            state = "valid" if time > "2099" else "concluded"
            assert own["configured-subscription-state"] == state

    monkeypatch.setenv("TZ", zone)
    config = collect().toml()
    for number, time in enumerate(EDGES):
        config += in_toml(number, 'period = "1h"', f"stop-time = {time}", f"anchor-time = {time}")
    server = serve(config)
    for client, times in [(curl(server), EDGES[::-1]), (ncclient(server), EDGES)]:
        terms = [periodic(360_000, **{"anchor-time": time}) | {"stop-time": time} for time in times]
        configure(client, *itertools.starmap(entry, enumerate(terms, 100)))
    check(curl(server))
    server.stop()
    check(curl(serve(config)))


def test_an_on_change_subscription_that_could_never_report_is_refused(server, collect, curl):
    def xpath(expression):
        return on_datastore("operational", expression) | ON_CHANGE

    def subtree(interface):
        selection = {"ietf-interfaces:interfaces": {"interface": interface}}
        datastore = {f"{YP}:datastore": "ietf-datastores:operational"}
        return datastore | {f"{YP}:datastore-subtree-filter": selection} | ON_CHANGE

    client = curl(server, encoding="xml")
    configure(client, instances=[collect().instance()])
    for terms in [
        xpath(f"{LOOPBACK}/statistics"),
        xpath(f"{INTERFACE}[enabled='true']/statistics/in-octets"),
        xpath(f"{INTERFACE}/statistics/* | /yang-provenance-publisher:counters"),
        subtree({"statistics": {}}),
    ]:
        error = refused(configure, client, entry(1, terms))
        assert (error.tag, error.app_tag) == (
            "operation-not-supported",
            f"{YP}:on-change-unsupported",
        )
    fit = [
        xpath(LOOPBACK),
        xpath(f"{INTERFACE}/statistics | {INTERFACE}/oper-status"),
        subtree({"statistics": {}, "oper-status": {}}),
        periodic(360_000, f"{LOOPBACK}/statistics"),
    ]
    configure(client, *itertools.starmap(entry, enumerate(fit)))

    def name_filter(expression):
        named = {"filter-id": "f", "datastore-xpath-filter": expression}
        client.merge({f"{SN}:filters": {f"{YP}:selection-filter": [named]}})

    name_filter(LOOPBACK)
    by_name = {f"{YP}:datastore": "ietf-datastores:operational", f"{YP}:selection-filter-ref": "f"}
    configure(client, entry(9, by_name | ON_CHANGE))
    assert refused(name_filter, f"{LOOPBACK}/statistics").app_tag == f"{YP}:on-change-unsupported"


def test_one_receiver_gets_one_encoding(server, collect, curl):
    client, collector = curl(server), collect()
    instances = [collector.instance(), collector.instance("same"), collect().instance("other")]
    configure(client, entry(1, STREAM), entry(2, STREAM, "other", "xml"), instances=instances)
    for to in ["c", "same"]:
        error = refused(configure, client, entry(3, STREAM, to, "xml"))
        assert (error.tag, error.app_tag) == ("invalid-value", f"{SN}:encoding-unsupported")
    assert (
        "one encoding"
        in refused(lambda: configure(client, instances=[collector.instance("other")])).message
    )
    configure(client, entry(1, STREAM, "c", "xml"), entry(3, STREAM, "same", "xml"))


def test_what_an_edit_may_not_add_still_runs_from_the_start_with_a_warning(serve, collect, curl):
    collector, server = collect(), serve()
    watch = on_datastore("operational", f"{LOOPBACK}/enabled") | ON_CHANGE
    configure(curl(server), entry(1, watch, "stored"), instances=[collector.instance("stored")])
    server.stop()
    stored = server.state / "running.xml"
    stored.write_text(stored.read_text().replace(":enabled<", ":statistics<"))
    server = serve(collector.toml() + in_toml(2, 'stream = "NETCONF"', 'encoding = "cbor"'))
    warnings = " ".join(server.remark("should be corrected") for _ in range(2))
    assert "changes are not reported" in warnings and "one encoding" in warnings

    client = curl(server)
    configure(client, entry(3, STREAM, "other"), instances=[collect().instance("other")])
    entries = client.get(SUBSCRIPTIONS)["subscription"]
    assert [own["configured-subscription-state"] for own in entries] == ["valid"] * 3


def test_message_ids_are_one_series_across_receivers_and_edits_from_a_random_start(
    serve, collect, curl
):
    collectors, server = [collect(), collect()], serve()
    client = curl(server)
    instances = [own.instance(name) for own, name in zip(collectors, "ab", strict=True)]
    hourly = periodic(360_000)
    configure(client, entry(1, hourly, "a"), entry(2, hourly, "b"), instances=instances)
    ids = [own.next(server).id for own in collectors * 2]
    configure(client, instances=[collectors[0].instance("a", **{"max-segment-size": 600})])
    ids += [collectors[0].next(server).id for _ in range(3)]
    server.stop()
    ids += [own.next(server).id for own in collectors]
    assert any({(first + step) % 2**32 for step in range(9)} == set(ids) for first in ids)
    assert collectors[0].next(serve()).id not in ids


def test_gaps_in_the_message_ids_are_no_loss_and_an_unknown_option_is_one(serve, collect):
    collector, lo = collect(), ['period = "100ms"', f'xpath = "{LOOPBACK}"']
    config = collector.toml(more="max-segment-size = 300") + collect().toml("other")
    server = serve(config + in_toml(1, *lo) + in_toml(2, *lo, to="other"))
    messages = [collector.next(server) for _ in range(6)]
    assert (messages[-1].id - messages[0].id) % 2**32 > 5
    first = messages[2].datagrams[0]
    lengths = struct.pack("!BH", 18, len(first) + 2)
    messages[2].datagrams[0] = first[:1] + lengths + first[4:16] + b"\x09\x02" + first[16:]

    audit = Process(YANGPROV, "audit", "--key", server.key, "--json", "udp://127.0.0.1:0")
    port = int(audit.remark("listening").rpartition(":")[2])
    for message in messages:
        for datagram in message.datagrams:
            collector.socket.sendto(datagram, ("127.0.0.1", port))
    # The last datagram is no UDP-notif, and shows that all the others have been read.
    collector.socket.sendto(b"\x41" * 40, ("127.0.0.1", port))
    audit.remark("has the unknown option 9")
    audit.remark("version is 2")
    audit.stop()
    report = json.loads("".join(iter(audit.line, None)))
    assert [report["total"][name] for name in ["valid", "missing", "unreadable"]] == [5, 1, 2]


def test_without_segmentation_a_message_that_the_path_can_carry_goes_whole(serve, collect):
    collector = collect()
    large = ['period = "1h"', 'xpath = "/ietf-system-capabilities:system-capabilities"']
    server = serve(collector.toml(more="segmentation = false") + in_toml(1, *large))
    started, update = collector.next(server), collector.next(server)
    assert (started.name, update.name) == ("subscription-started", "push-update")
    assert len(update.raw) > 1232
    server.remark("segmentation is off")


def test_a_broken_constraint_has_the_error_of_rfc_7950_section_15(server, collect, connect):
    client = connect(server)
    configure(client, entry(1, STREAM), instances=[collect().instance()])

    def facts(call, *arguments):
        error = refused(call, *arguments)
        return (
            error.tag,
            error.app_tag,
            error.path.replace(f"{SN}:", "").replace(f"{RECEIVERS}:", ""),
        )

    leaf = "receivers/receiver[name='r']/receiver-instance-ref"
    at = "/subscriptions/subscription[id='2']"
    dangling = "data-missing", "instance-required"
    assert facts(configure, client, entry(2, STREAM, "absent")) == (*dangling, f"{at}/{leaf}")
    named = entry(2, STREAM | {"stream-filter-name": "absent"})
    assert facts(configure, client, named) == (*dangling, f"{at}/stream-filter-name")
    assert facts(configure, client, entry(2, {})) == ("data-missing", "missing-choice", at)
    assert refused(configure, client, entry(2, {})).info == {"missing-choice": "target"}
    tag, app_tag, path = facts(configure, client, {"id": 2} | STREAM)
    assert (tag, app_tag) == ("operation-failed", "too-few-elements") and "/receivers" in path
    assert len(many(client.get(SUBSCRIPTIONS)["subscription"])) == 1
