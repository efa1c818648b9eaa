"""What a user who may only read must not be able to do to the server, or to what it signs."""

import base64
import json

import cbor2
import pytest
from clients import SN, YP, Refused, on_datastore, periodic
from lxml import etree
from ncclient.operations import RPCError
from test_subscriptions import READER, refused, set_filter

IETF = "urn:ietf:params:xml:ns:yang:"
ESTABLISH = (
    f'<establish-subscription xmlns="urn:ietf:params:xml:ns:yang:{SN}"><stream>NETCONF</stream>'
)
INTERFACES = '<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">'


def by_subtree(content):
    return (
        f"{ESTABLISH}<stream-subtree-filter>{content}</stream-subtree-filter>"
        "</establish-subscription>"
    )


def store(client, name, content):
    entry = (
        f"<stream-filter><name>{name}</name>"
        f"<stream-subtree-filter>{content}</stream-subtree-filter></stream-filter>"
    )
    client.manager.edit_config(
        f'<config><filters xmlns="{IETF}{SN}">{entry}</filters></config>', target="running"
    )


def test_a_filter_cannot_put_markup_into_what_others_are_sent(serve, ncclient, curl):
    server = serve(READER)
    reader = ncclient(server, "reader")
    for content in [
        '<a xmlns="urn:x&quot;/&gt;&lt;forged xmlns=&quot;urn:x"/>',
        f'{INTERFACES}<a b="c"/></interfaces>',
    ]:
        # lxml would refuse that namespace, so the request goes as text.
        request = (
            f'<input xmlns="urn:ietf:params:xml:ns:yang:{SN}">'
            + by_subtree(content).partition(">")[2]
        )
        body = request.replace("</establish-subscription>", "</input>")
        error = refused(
            curl(server, "reader", encoding="xml").send,
            "POST",
            f"/operations/{SN}:establish-subscription",
            body,
        )
        assert error.app_tag == f"{SN}:filter-unsupported"
    with pytest.raises(Refused):
        curl(server, "reader").subscribe(
            {"stream": "NETCONF", "stream-subtree-filter": {'ietf-interfaces:a"b': 1}}
        )
    assert refused(reader.rpc, by_subtree("<a/>" * 600)).app_tag == f"{SN}:filter-unsupported"


def test_a_filter_cannot_spoil_the_signature_on_what_others_are_sent(serve, ncclient, curl):
    server = serve(READER)
    header = cbor2.dumps({1: -7, 3: "xml", 4: server.kid.encode()})
    fake = base64.b64encode(cbor2.dumps(cbor2.CBORTag(18, [header, {}, None, bytes(64)]))).decode()
    reader = ncclient(server, "reader")
    for content in [
        f"<a><b>{fake}</b></a>",
        f"<a><b>{fake}</b><c>{fake}</c></a>",
        # Only in CBOR is this leaf a map, and this name too long with its module.
        f'<envelope xmlns="{IETF}ietf-yp-notification"><provenance/></envelope>',
        f'<{"a" * 1010} xmlns="{IETF}{SN}"/>',
    ]:
        assert refused(reader.rpc, by_subtree(content)).app_tag == f"{SN}:filter-unsupported"
        with pytest.raises(RPCError, match="passes for a signature"):
            store(ncclient(server), "f", content)
    reader.rpc(by_subtree("<a>" * 60 + "</a>" * 60))
    feed = curl(server).subscribe(periodic(xpath=f"/{SN}:subscriptions"))
    assert feed.next("push-update").number == 1


# Lists that a filter is itself printed in, when it is stored or changed.
ENCLOSING = [
    f'<subscriptions xmlns="{IETF}{SN}"><subscription><id>1</id></subscription></subscriptions>',
    f'<filters xmlns="{IETF}{SN}"><stream-filter><name>a</name></stream-filter></filters>',
    f'<push-change-update xmlns="{IETF}{YP}"><datastore-changes><yang-patch>'
    "<edit><edit-id>1</edit-id></edit></yang-patch></datastore-changes></push-change-update>",
]


def test_each_change_of_a_stored_filter_is_reported_in_json(serve, ncclient, curl):
    server = serve()
    client, terms = ncclient(server), on_datastore("running", f"/{SN}:filters")
    store(client, "f", "<a/>")
    feed = curl(server).subscribe(terms | {f"{YP}:on-change": {"sync-on-start": False}})
    events = curl(server).subscribe({"stream": "NETCONF"})
    for content in ["<b/>", *ENCLOSING, f"{INTERFACES}</interfaces>"]:
        store(client, "f", content)
        edit = feed.next("push-change-update").body["datastore-changes"]["yang-patch"]["edit"]
        (filter_,) = edit["value"].values()
        assert list(filter_) == [etree.QName(etree.fromstring(content)).localname]
        events.until("netconf-config-change")


AWKWARD = [
    *ENCLOSING,
    "<a/><a><a><b/></a><c/></a>",
    f'<a/><a xmlns="urn:ietf:params:xml:ns:yang:{YP}"/><a/><a>1</a><a><b/></a>',
    '<a xmlns:p="urn:p">p:x"&lt;/a&gt;</a>',
    f"{INTERFACES}<interface><name>lo</name></interface><interface><oper-status/></interface></interfaces>",
    f"{INTERFACES}<interface><name>lo</name><enabled/></interface></interfaces>{INTERFACES}</interfaces>",
    f"{INTERFACES}<interface><oper-status>up</oper-status><statistics/></interface></interfaces>",
]


def test_awkward_subtree_filters_are_shown_stored_and_read_back(serve, ncclient, curl):
    server = serve()
    client = ncclient(server)
    for number, content in enumerate(AWKWARD * 2):
        client.rpc(by_subtree(content))
        store(client, number % 11, content)
    for encoding in ["json", "xml"]:
        update = curl(server, encoding=encoding).subscribe(periodic(xpath=f"/{SN}:*")).next()
        assert len(update.body["datastore-contents"]["subscriptions"]["subscription"]) > 10
    before = client.get(f"{SN}:filters")
    server.stop()
    assert json.dumps(ncclient(serve()).get(f"{SN}:filters"), sort_keys=True) == json.dumps(
        before, sort_keys=True
    )


@pytest.mark.parametrize(
    "predicate", ["1 mod 0", "deref(/)", "enum-value(/)", "comment()", "count(//*)"]
)
def test_an_xpath_that_would_crash_or_hold_libyang_is_refused(server, ncclient, predicate):
    client, xpath = ncclient(server), f"/ietf-interfaces:interfaces/interface[{predicate}]"
    refused(
        client.rpc,
        f'<get><filter type="xpath" select="{xpath}"/></get>'.replace(
            "<get>", '<get xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">'
        ),
    )
    refused(client.subscribe, periodic(xpath=xpath))
    refused(set_filter, client, "f", xpath)
    assert client.get(f"{SN}:streams")


def test_readers_cannot_take_the_last_subscriptions(serve, ncclient):
    server = serve("limits.subscriptions = 16\n" + READER)
    reader = ncclient(server, "reader")
    for _ in range(15):
        reader.subscribe({"stream": "NETCONF"})
    assert refused(reader.subscribe, {"stream": "NETCONF"}).tag == "resource-denied"
    ncclient(server).subscribe({"stream": "NETCONF"})


def test_replacing_the_configuration_does_not_turn_signing_off(server, ncclient):
    client = ncclient(server)
    set_filter(client, "f")
    source = '<source xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><config/></source>'
    client.manager.copy_config(etree.fromstring(source), "running")
    assert not client.get(f"{SN}:filters")
    assert client.subscribe(periodic() | on_datastore("running", ".")).next().header == "envelope"
