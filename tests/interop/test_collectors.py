"""Signed telemetry after the real collectors: NetGauze, through Kafka, and pmacct."""

import json
import re

import pytest
from clients import LOOPBACK, SN, periodic
from collectors import MockKafka, NetGauze, Pmacct, Relay, until
from product import run, tool, yangprov
from test_subscriptions import refused

ENVELOPE, WRAPPER = "ietf-yp-notification:envelope", "ietf-telemetry-message:message"
YPR = "ietf-yang-push-revision"


@pytest.fixture
def relay():
    own = Relay()
    yield own
    own.close()


@pytest.fixture
def publisher(serve, relay, tmp_path, monkeypatch):
    """Starts a bound publisher that sends to the relay, in a zone that is not UTC."""
    monkeypatch.setenv("TZ", "IST-5:30")
    run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "id")

    def start(encoding="json", segment=1232):
        return serve(f"""
            hostname = "r1.example.net"
            signing.bind = true
            [[user]]
            name = "collector"
            ssh-keys = ["{(tmp_path / "id.pub").read_text().strip()}"]
            [[receiver]]
            name = "collector"
            address = "127.0.0.1"
            port = {relay.port}
            max-segment-size = {segment}
            [[subscription]]
            id = 5
            receivers = ["collector"]
            encoding = "{encoding}"
            period = "200ms"
            xpath = "{LOOPBACK}"
        """)

    return start


@pytest.fixture
def kafka():
    return MockKafka()


@pytest.fixture
def netgauze(kafka, tmp_path):
    started = []

    def start(server):
        started.append(NetGauze(tmp_path, kafka, server.netconf_port, tmp_path / "id"))
        return started[-1]

    yield start
    for collector in started:
        collector.process.kill()


def audit(server, source, status, stdin=b""):
    options = ["--key", server.key, "--require-binding", "--json"]
    if source != "-":
        options += ["--idle", "8s", "--group", source.split("/")[-1]]
    done = yangprov("audit", *options, source, stdin=stdin, status=status)
    total = json.loads(done.stdout)["total"]
    return {name: count for name, count in total.items() if count}, done.stderr.decode()


def envelope_in(record):
    record = json.loads(record)
    return record.get(WRAPPER, record)["payload"][ENVELOPE]


def names(envelopes):
    return {name.split(":")[1] for own in envelopes for name in own["contents"]}


def subscription(id, terms):
    receivers = {
        "name": "collector",
        "ietf-subscribed-notif-receivers:receiver-instance-ref": "collector",
    }
    entry = {"id": id, **terms, "receivers": {"receiver": [receivers]}}
    return {f"{SN}:subscriptions": {"subscription": [entry]}}


def test_every_message_passes_both_endpoints_and_only_a_changed_one_fails(
    publisher, relay, netgauze, kafka, curl
):
    server = publisher()
    collector = netgauze(server)

    def change_one(datagram):
        first = int.from_bytes(relay.datagrams[0][8:12])
        is_chosen = int.from_bytes(datagram[8:12]) == (first + 2) % 2**32
        return datagram.replace(b'"name":"lo"', b'"name":"lx"') if is_chosen else datagram

    relay.pass_on(collector.port, change_one)
    kafka.read("validated", 5)
    # Terms with times that the collector would spell otherwise, and a watch on their change.
    client, on_running = curl(server), {"ietf-yang-push:datastore": "ietf-datastores:running"}
    client.merge(subscription(6, on_running | {"ietf-yang-push:on-change": {}}))
    for anchor in ["2026-01-01T01:00:00.120000+01:00", "2026-01-01T00:00:00.000001500Z"]:
        terms = periodic(30) | {"stop-time": "2099-01-01T00:00:00.0-03:30"}
        terms["ietf-yang-push:periodic"]["anchor-time"] = anchor
        client.merge(subscription(7, terms))
        # The collector logs in to fetch each new schema, so the server must outlast that.
        count = len(relay.messages()) + 5
        assert len(kafka.read("validated", count)) >= count
    server.stop()
    until(lambda: b"".join(relay.messages()).count(b"subscription-terminated") == 3, "no end")

    sent = relay.messages()
    for topic in ["plain", "validated"]:
        envelopes = [envelope_in(record) for record in kafka.read(topic, len(sent))]
        assert sorted(own["sequence-number"] for own in envelopes) == [*range(1, len(sent) + 1)]
        assert names(envelopes) == {
            *("subscription-started", "subscription-modified", "subscription-terminated"),
            *("push-update", "push-change-update"),
        }
        counts, remarks = audit(server, f"kafka://{kafka.address}/{topic}", 1)
        counts.pop("reordered", None)
        assert counts == {"valid": len(sent) - 1, "not-valid": 1, "missing": 1}
        assert re.findall(r"#(\d+) \S+: failed", remarks) == ["3"]
    # It warns of each message that it drops, and if it cannot validate.
    assert collector.finish() == []
    assert list(collector.cache.rglob("ietf-yp-provenance*.yang"))


def test_a_collector_that_starts_late_finds_the_schema_and_validates(
    publisher, relay, netgauze, kafka
):
    server = publisher(segment=9000)
    collector = netgauze(server)

    relay.pass_on(collector.port, lambda own: b"subscription-started" not in own and own)
    kafka.read("validated", 5)
    # Now that it validates, one message gets a leaf that is in no module.
    names = iter([b"provenancx"])
    relay.change = lambda own: own.replace(b'provenance":', next(names, b"provenance") + b'":')
    assert "provenancx" in collector.output("Failed to validate")
    server.stop()
    until(lambda: b"subscription-terminated" in b"".join(relay.messages()), "no end")
    count = len(relay.messages()) - 2
    records = kafka.read("validated", count)
    counts, remarks = audit(server, "-", 1, b"\n".join(records))
    assert (counts["valid"], counts["missing"]) == (count, 1) and "missing: " in remarks


def test_xml_passes_only_the_plain_endpoint_and_cbor_neither(publisher, relay, netgauze, kafka):
    cbor = publisher("cbor")
    until(relay.messages, "no start")
    cbor.stop()
    until(lambda: b"subscription-terminated" in b"".join(relay.messages()), "no end")
    before, server = relay.messages(), publisher("xml")
    assert audit(cbor, "-", 0, b"".join(before))[0] == {"valid": len(before)}
    collector = netgauze(server)
    relay.pass_on(collector.port)
    records = kafka.read("plain", 3)
    assert all(json.loads(own)["payload"].startswith("<envelope") for own in records)
    assert audit(server, "-", 0, b"\n".join(records))[0] == {"valid": len(records)}
    warnings = "\n".join(collector.finish())
    assert "byte array" in warnings and "Failed to decode" in warnings


def test_pmacct_s_records_verify(publisher, relay, tmp_path):
    server, pmacct = publisher(segment=9000), Pmacct(tmp_path)
    try:
        relay.pass_on(pmacct.port, lambda datagram: datagram[12:])
        until(lambda: len(relay.messages()) > 3, "no updates")
        server.stop()
        until(lambda: b"subscription-terminated" in pmacct.records.read_bytes(), "no end")
    finally:
        pmacct.process.kill()
    records = pmacct.records.read_bytes()
    assert b'"telemetry_data"' in records and b'"log_init"' in records
    assert audit(server, "-", 0, records)[0] == {"valid": len(relay.messages())}


def test_the_library_leads_to_the_provenance_leaf(server, ncclient):
    client = ncclient(server)
    modern = client.get("ietf-yang-library:yang-library")["module-set"]["module"]
    for modules in [modern, client.get("ietf-yang-library:modules-state")["module"]]:
        by = {module["name"]: module.get("augmented-by", []) for module in modules}
        assert {"ietf-yp-notification", "ietf-yang-push", YPR} <= set(by[SN])
        assert by["ietf-yp-notification"] == "ietf-yp-provenance"
        assert by["ietf-subscribed-notif-receivers"] == "ietf-udp-notif-transport"


@pytest.mark.parametrize(
    ("selection", "has", "lacks"),
    [
        (LOOPBACK, ["ietf-interfaces"], [SN]),
        (f"{LOOPBACK} | /{SN}:streams", ["ietf-interfaces", SN], ["ietf-yang-library"]),
        (f"/*[local-name() = 'streams'] | {LOOPBACK}", ["ietf-interfaces", SN], ["iana-if-type"]),
    ],
)
def test_a_subscription_names_its_modules(publisher, relay, curl, selection, has, lacks):
    client = curl(publisher())
    client.merge(
        subscription(6, periodic(100) | {"ietf-yang-push:datastore-xpath-filter": selection})
    )
    until(lambda: b"".join(relay.messages()).count(b"subscription-started") == 2, "no start")
    _, raw = [own for own in relay.messages() if b"subscription-started" in own]
    (started,) = json.loads(raw)[ENVELOPE]["contents"].values()
    versions = {own["name"]: own["revision"] for own in started[f"{YPR}:module-version"]}
    assert set(has) <= set(versions) and not set(lacks) & set(versions)
    assert versions["ietf-interfaces"] == "2018-02-20"
    library = client.get("ietf-yang-library:yang-library")
    assert started[f"{YPR}:yang-library-content-id"] == library["content-id"]


def test_a_subscriber_may_demand_a_revision(server, connect):
    def demanding(**what):
        return periodic(100) | {
            f"{YPR}:module-version-config": [{"name": "ietf-interfaces", **what}]
        }

    client = connect(server)
    client.subscribe(demanding(revision="2018-02-20")).next("push-update")
    for what, reason in [
        ({"revision": "2014-05-08"}, "revision"),
        ({"version": "1.0.0"}, "version"),
    ]:
        error = refused(client.subscribe, demanding(**what))
        assert error.app_tag == f"{YPR}:{reason}-unsupported"
