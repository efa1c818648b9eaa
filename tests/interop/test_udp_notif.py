"""Configured subscriptions, with NetGauze as the collector."""

import json
import socket

import cbor2
import independent
import pytest
from clients import LOOPBACK, SN, Feed, periodic, to_xml
from product import TARGET, YANGPROV, Process, need
from test_subscriptions import refused

RECEIVERS = "ietf-subscribed-notif-receivers"
UDP = "ietf-udp-notif-transport"


@pytest.fixture
def peer():
    path = need(TARGET / "udp-peer/debug/udp-peer", "the UDP-notif peer that make test builds")
    process = Process(path)
    process.port, process.headers = int(process.line()), []

    def payload(wait):
        *header, data = process.line(wait).split()
        process.headers.append(header)
        return bytes.fromhex(data)

    process.feed = lambda server: Feed(payload, server.key)
    yield process
    process.stop()


def configured(port, encoding="json", period="100ms", top=""):
    return f"""{top}
        udp-notif.publisher-id = 77
        [[receiver]]
        name = "collector"
        address = "127.0.0.1"
        port = {port}
        max-segment-size = 300
        [[subscription]]
        id = 5
        receivers = ["collector"]
        encoding = "{encoding}"
        period = "{period}"
        xpath = "{LOOPBACK}"
    """


@pytest.mark.parametrize("encoding", ["json", "cbor", "xml"])
def test_netgauze_reassembles_segments_and_the_payloads_verify(serve, peer, encoding):
    server = serve(configured(peer.port, encoding, top="signing.bind = true"))
    feed = peer.feed(server)
    assert feed.next("subscription-started").body["id"] == "5"
    updates = [feed.next("push-update") for _ in range(3)]
    assert [update.number for update in updates] == [2, 3, 4]
    assert independent.verify(updates[0].raw, server.key, bound=True)
    first = int(peer.headers[0][2])
    for number, (media, publisher, message, datagrams) in enumerate(peer.headers, first):
        assert (media.lower(), publisher) == (f"yangdata{encoding}", "77")
        assert int(message) == number % 2**32
        assert int(datagrams) > 1
    server.stop()
    feed.until("subscription-terminated")


def test_cbor_has_real_types_and_takes_sids_from_files(serve, peer, tmp_path):
    update = "/ietf-yang-push:push-update"
    items = [
        {"namespace": "data", "identifier": path, "sid": sid}
        for path, sid in [(update, 60000), (f"{update}/id", 60001)]
    ]
    items += [{"namespace": "data", "identifier": "/ietf-yp-notification:envelope", "sid": 2957}]
    (tmp_path / "own.sid").write_text(json.dumps({"module-name": "ietf-yang-push", "item": items}))
    server = serve(configured(peer.port, "cbor", top='sid-files = ["own.sid"]'))
    source = peer.feed(server).source
    raw = [source(20), source(20)][1]
    assert independent.verify(raw, server.key)
    ((key, body),) = cbor2.loads(raw)[2957][1].items()
    assert key in (60000 - 2958, cbor2.CBORTag(47, 60000)) and body[1] == 5
    (lo,) = body["datastore-contents"]["ietf-interfaces:interfaces"]["interface"]
    assert (lo["enabled"], lo["admin-status"], type(lo["statistics"]["in-octets"])) == (
        True,
        1,
        int,
    )


def test_what_a_client_configures_runs_changes_and_survives_a_restart(serve, peer, connect):
    server = serve()
    client, feed = connect(server), peer.feed(server)
    address = {"remote-address": "127.0.0.1", "remote-port": peer.port}
    instance = {"receiver-instance": [{"name": "c", f"{UDP}:udp-notif-receiver": address}]}
    receivers = {"receiver": [{"name": "r", f"{RECEIVERS}:receiver-instance-ref": "c"}]}
    transport = {"transport": f"{UDP}:udp-notif", "encoding": f"{SN}:encode-json"}
    entry = {"id": 9, "receivers": receivers} | transport | periodic(360_000)
    client.merge(
        {
            f"{SN}:subscriptions": {
                f"{RECEIVERS}:receiver-instances": instance,
                "subscription": [entry],
            }
        }
    )
    feed.next("subscription-started")
    feed.next("push-update")
    assert (
        client.get(f"{SN}:subscriptions")["subscription"]["configured-subscription-state"]
        == "valid"
    )
    client.merge({f"{SN}:subscriptions": {"subscription": [{"id": 9} | periodic(10)]}})
    assert feed.next("subscription-modified").body["periodic"]["period"] == "10"

    if hasattr(client, "rpc"):
        path = {"subscription": {"id": 9, "receivers": {"receiver": {"name": "r", "reset": {}}}}}
        reply = client.rpc(
            f'<action xmlns="urn:ietf:params:xml:ns:yang:1">'
            f"{to_xml(f'{SN}:subscriptions', path)}</action>"
        )
    else:
        reply = client.send(
            "POST", f"/data/{SN}:subscriptions/subscription=9/receivers/receiver=r/reset"
        )
    assert reply["time"]
    feed.until("subscription-started")

    server.stop()
    feed.until("subscription-terminated")
    client = connect(serve())
    assert feed.next("subscription-started").number == 1
    feed.next("push-update")
    client.delete(f"{SN}:subscriptions", "subscription", "id", 9)
    feed.until("subscription-terminated")
    assert feed.is_quiet()


def test_what_the_file_configures_cannot_be_edited_and_follows_the_header(serve, peer, curl):
    server = serve(configured(peer.port))
    client, feed = curl(server), peer.feed(server)
    error = refused(client.delete, f"{SN}:subscriptions", "subscription", "id", 5)
    assert error.tag == "access-denied"
    client.merge(
        {f"{SN}:subscriptions": {"ietf-yp-notification:enable-notification-envelope": False}}
    )
    assert feed.until("subscription-terminated").header == "envelope"
    assert feed.next("subscription-started").header == "notification"


@pytest.mark.parametrize("encoding", ["json", "cbor"])
def test_of_a_thousand_messages_only_the_one_that_a_relay_changed_fails(serve, encoding):
    serve().stop()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as relay:
        relay.bind(("127.0.0.1", 0))
        relay.settimeout(20)
        config = configured(
            relay.getsockname()[1], encoding, "10ms", 'limits.shortest-period = "10ms"'
        )
        server = serve(config)
        options = ["--key", server.key, "--count", 1000, "--json"]
        collector = Process(YANGPROV, "subscribe", "udp://127.0.0.1:0", *options)
        port = int(collector.remark("listening").rpartition(":")[2])
        reports = []
        # One message at a time, so that no socket's buffer can overflow.
        while len(reports) < 1000:
            segments = [relay.recv(2000)]
            while not segments[-1][15] & 1:
                segments.append(relay.recv(2000))
            if len(reports) == 617:
                at = next(at for at, segment in enumerate(segments) if b"-errors" in segment)
                segments[at] = segments[at].replace(b"-errors", b"-errorz", 1)
            for segment in reversed(segments):
                relay.sendto(segment, ("127.0.0.1", port))
            reports.append(json.loads(collector.line()))
    assert [(at, own["result"]) for at, own in enumerate(reports) if own["result"] != "valid"] == [
        (617, "failed")
    ]
    assert collector.wait() == 1
