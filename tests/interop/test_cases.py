"""The published inputs that the first release got wrong."""

import json

import pytest
from product import shared, yangprov

CLEAN = {"valid": 20, "missing": 0, "replays": 0, "not-valid": 0}


def check(command, name, *options):
    key = shared("vectors/draft/test-key.pem.pub")
    return yangprov(command, "--key", key, *options, shared(f"cases/{name}"), status=None)


@pytest.mark.parametrize(
    ("name", "status", "says"),
    [
        ("contents-in-event-time.xml", 2, b"event-time holds more than a value"),
        ("sibling-notification.xml", 1, b"beside contents"),
        ("shift-jis.xml", 2, b"readers disagree"),
        ("time-respelled.json", 0, b"valid"),
    ],
)
def test_verify(name, status, says):
    done = check("verify", name)
    assert done.returncode == status and says in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "status", "counts"),
    [
        ("line-cards.jsonl", 0, CLEAN),
        ("mixed-fleet.jsonl", 0, CLEAN),
        ("clock-stepped-back.jsonl", 1, CLEAN | {"valid": 70, "backdated": 1}),
        ("swapped-for-last-year.jsonl", 1, {"backdated": 1}),
        ("pmacct-record.json", 0, {"valid": 1}),
        ("netgauze-record.json", 0, {"valid": 1}),
        ("lost-segment.pcap", 1, {"valid": 2, "unreadable": 1}),
        ("netconf-session.txt", 0, {"valid": 3}),
        ("first-line-damaged.txt", 1, {"valid": 4, "not-valid": 1}),
    ],
)
def test_audit(name, status, counts):
    done = check("audit", name, "--json")
    total = json.loads(done.stdout)["total"]
    assert (done.returncode, {what: total[what] for what in counts}) == (status, counts)


def test_older_headers_are_signed(keys):
    def signed(name):
        sign = ["sign", "--key", keys()[0], "--kid", "k", "--method", "envelope"]
        document = yangprov(*sign, shared(f"cases/{name}")).stdout
        yangprov("verify", "--key", keys()[1], "-", stdin=document)
        return document

    (old,) = json.loads(signed("old-header.json")).values()
    assert (old["hostname"], old["sequence-number"]) == ("r1", 7)
    assert list(old["contents"]) == ["ietf-yang-push:push-update"]
    (spelled,) = json.loads(signed("event-time-header.json")).values()
    assert (spelled["event-time"], spelled["contents"]) == ("2026-01-01T00:00:00Z", {"ex:e": {}})
    assert b"<event-time>2026-12-20T03:11:37.955741867+00:00<" in signed(
        "netopeer2-push-change-update.xml"
    )
