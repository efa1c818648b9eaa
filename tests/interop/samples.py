"""A small document for each method and encoding. Each has "eth0" in what gets signed."""

import datetime
import json

import cbor2
from clients import to_xml
from independent import IETF
from product import yangprov

DATA = {
    "ietf-interfaces:interfaces": {
        "interface": [
            {"name": "eth0", "description": "Tromsø <&> \U0001f6f0", "if-index": 3},
            {"name": "eth1", "enabled": False, "type": "ietf-example:radio"},
        ]
    }
}
UPDATE = {"ietf-yang-push:push-update": {"id": 7, "datastore-contents": DATA}}
HEADER = {"event-time": "2026-03-01T08:00:00Z", "hostname": "r1.example", "sequence-number": 41}
ROOTS = {
    "envelope": {"ietf-yp-notification:envelope": HEADER | {"contents": UPDATE}},
    "instance-data": {"ietf-yang-instance-data:instance-data-set": {"content-data": DATA}},
    "leaf": DATA,
    "annotation": DATA,
}


def sample(method="envelope", encoding="json"):
    if encoding != "xml":
        return (
            cbor2.dumps(ROOTS[method]) if encoding == "cbor" else json.dumps(ROOTS[method]).encode()
        )
    ((name, value),) = ROOTS[method].items()
    prefixed = f'<x:kind xmlns:x="{IETF}ietf-example" x:unit="x:one">radio</x:kind><!-- note -->'
    return to_xml(name, value).replace("<enabled>", f"\n  {prefixed}<enabled>").encode()


def update(host, number, second=None):
    """One router's small update. Unless `second` is given, its time follows its number."""
    time = datetime.datetime.fromtimestamp(
        1_800_000_000 + (number if second is None else second), datetime.UTC
    )
    header = {"event-time": time.isoformat(), "hostname": host, "sequence-number": number}
    body = {"id": 1, "datastore-contents": {"example:port": {"name": "eth0", "octets": number}}}
    return {
        "ietf-yp-notification:envelope": header | {"contents": {"ietf-yang-push:push-update": body}}
    }


def signed_lines(key, documents, *options):
    lines = "\n".join(map(json.dumps, documents)).encode()
    return yangprov(
        "sign", "--key", key, "--kid", "k1", "--lines", *options, "-", stdin=lines
    ).stdout.splitlines()


def fleet(key, count, hosts=1):
    """Bound JSON lines from routers that take turns."""
    return signed_lines(
        key, (update(f"r{at % hosts}", 1 + at // hosts) for at in range(count)), "--bind"
    )
