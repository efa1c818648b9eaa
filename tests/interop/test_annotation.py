"""`serve --carry annotation`, for clients that know no envelope."""

import json

import independent
import pytest
from clients import SN, periodic
from product import PATIENCE, yangprov


def envelope(is_on):
    return {f"{SN}:subscriptions": {"ietf-yp-notification:enable-notification-envelope": is_on}}


def is_annotated(raw, server):
    return independent.verify(raw, server.key, "annotation", bound=True)


def test_both_protocols_annotate_until_a_client_turns_the_envelope_on(serve, connect):
    server = serve('signing.carry = "annotation"')
    client = connect(server)
    header = client.get("ietf-system-capabilities:system-capabilities")
    header = header["subscription-capabilities"]["notification-metadata"]
    assert header["metadata"]["notification-provenance"] == "true"
    feed = client.subscribe(periodic())
    assert is_annotated(feed.source(PATIENCE), server)
    client.merge(envelope(True))
    other = connect(server)
    assert other.subscribe(periodic()).next().header == "envelope"


def test_an_rfc_5277_subscription_is_signed_even_beside_envelopes(serve, ncclient):
    server = serve("", "--carry", "annotation")
    client = ncclient(server)
    client.merge(envelope(True))
    client.manager.create_subscription()
    ncclient(server)
    raw = client.manager.take_notification(timeout=PATIENCE).notification_xml.encode()
    assert b"netconf-session-start" in raw and is_annotated(raw, server)


@pytest.mark.parametrize("protocol", ["netconf", "restconf"])
def test_the_audit_follows_annotated_sessions(serve, tmp_path, protocol):
    server, saved = serve("", "--carry", "annotation", "--hostname", "r1"), tmp_path / "saved"
    for _ in range(2):
        terms = ("--period", "100ms", "--count", 3, "-o", saved)
        yangprov("subscribe", *server.login(protocol), "--key", server.key, *terms)
    options = ("--key", server.key, "--require-binding", "--json")
    total = json.loads(yangprov("audit", *options, saved).stdout)["total"]
    assert {name: count for name, count in total.items() if count} == {"valid": 6, "restarts": 1}
    twice = yangprov("audit", *options, "-", stdin=saved.read_bytes() * 2, status=1)
    assert json.loads(twice.stdout)["total"]["replays"] == 6
