"""The parameters that operators give dynamic subscriptions and locks, and the errors they get."""

import datetime
import re

import pytest
from clients import BASE, LOOPBACK, SN, YP, Refused, local, many, on_datastore, periodic
from independent import IETF
from lxml import etree
from ncclient.operations import RPCError
from product import run, tool
from test_subscriptions import on_change, refused, set_filter, stamp

ESTABLISH, MODIFY = f"{SN}:establish-subscription", f"{SN}:modify-subscription"
SUBSCRIPTIONS = f"{SN}:subscriptions"
STREAM = {"stream": "NETCONF"}
# Each is given, and must be shown, in a form that says the same.
EDGES = [
    "9999-12-31T23:59:59Z",
    "9999-12-31T23:59:59.999999999Z",
    "9999-12-31T23:59:59-05:00",
    "9999-12-31T23:59:59-14:00",
    "2100-01-01T00:00:00.500Z",
    "1970-01-01T00:00:00Z",
    "0001-01-01T00:00:00Z",
    "0000-01-01T00:00:00Z",
    "0000-01-01T00:00:00+05:00",
]
# East of UTC the last second is in the year 10000. The other zone has seconds, and is west.
ZONES = ["UTC0", "EAST-13", "WEST3:30:52"]


def instant(text):
    """Seconds and their fraction. Python has no year 0, but the calendar repeats."""
    year, rest, fraction, zone = re.fullmatch(r"(\d{4})(.{15})(\.\d+)?(.+)", text).groups()
    cycles, year = divmod(int(year), 400)
    seconds = datetime.datetime.fromisoformat(f"{2000 + year}{rest}{zone}").timestamp()
    return seconds + cycles * 146_097 * 86_400, float(fraction or 0)


def shown(client, feed):
    entries = many(client.get(SUBSCRIPTIONS)["subscription"])
    return next(entry for entry in entries if entry["id"] == str(feed.id))


def markings(address):
    """The DSCPs of the server's connections at this address, as the kernel has them."""
    listing = run(tool("ss"), "-Htn", "--tos", "state", "established", "src", address).stdout
    return sorted(int(tos, 0) >> 2 for tos in re.findall(r"tos:(\w+)", listing.decode()))


def test_a_dscp_is_shown_and_is_on_the_connection_that_carries_the_notifications(server, connect):
    client = connect(server)
    feed = client.subscribe(periodic() | {"dscp": 46})
    feed.next("push-update")
    client.call(MODIFY, {"id": feed.id} | periodic(20))
    assert shown(client, feed)["dscp"] == "46"
    assert markings(server.netconf if hasattr(client, "rpc") else server.restconf)[-1] == 46
    assert refused(client.subscribe, STREAM | {"dscp": 64}).tag == "invalid-value"


def test_the_subscriptions_of_one_connection_have_one_dscp(server, ncclient):
    client = ncclient(server)
    first = client.subscribe(STREAM | {"dscp": 10})
    second = client.subscribe(STREAM | {"dscp": 10})
    client.subscribe(STREAM)
    for other in [0, 12]:
        error = refused(client.subscribe, STREAM | {"dscp": other})
        assert (error.tag, error.app_tag) == ("invalid-value", f"{SN}:dscp-unavailable")

    with client.manager._session._transport.open_session() as channel:
        channel.settimeout(20)
        channel.invoke_subsystem("netconf")
        capability = "<capability>urn:ietf:params:netconf:base:1.0</capability>"
        channel.sendall(
            f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities></hello>]]>]]>'
            f'<rpc xmlns="{BASE}" message-id="1"><establish-subscription xmlns="{IETF}{SN}">'
            "<stream>NETCONF</stream><dscp>12</dscp></establish-subscription></rpc>]]>]]>"
        )
        answer = b""
        while b"</rpc-reply>" not in answer:
            answer += channel.recv(65536)
        assert b"dscp-unavailable" in answer

    ncclient(server).subscribe(STREAM | {"dscp": 12})
    for feed, left in [(first, [10, 12]), (second, [0, 12])]:
        client.call(f"{SN}:delete-subscription", {"id": feed.id})
        assert markings(server.netconf) == left


def test_values_may_have_lines_of_their_own_as_in_the_examples_of_rfc_8641(server, ncclient, curl):
    parameters = f"""
        <yp:datastore xmlns:ds="{IETF}ietf-datastores">
          ds:operational
        </yp:datastore>
        <yp:datastore-xpath-filter xmlns:ex="{IETF}ietf-interfaces">
          /ex:interfaces
        </yp:datastore-xpath-filter>
        <yp:on-change>
          <yp:dampening-period> 100 </yp:dampening-period>
          <yp:sync-on-start> false </yp:sync-on-start>
          <yp:excluded-change> move </yp:excluded-change>
        </yp:on-change>
        <stop-time>\t2100-01-01T00:00:00Z\n</stop-time>
        <encoding> encode-xml </encoding>
        <dscp> 10 </dscp>"""
    scope = f'xmlns="{IETF}{SN}" xmlns:yp="{IETF}{YP}"'
    client = ncclient(server)
    client.rpc(f"<establish-subscription {scope}>{parameters}</establish-subscription>")
    body = f"<input {scope}>{parameters}</input>"
    curl(server, encoding="xml").send("POST", f"/operations/{ESTABLISH}", body)
    first, second = client.get(SUBSCRIPTIONS)["subscription"]
    for entry in [first, second]:
        assert (local(entry["datastore"]), entry["dscp"]) == ("operational", "10")
        assert entry["stop-time"] == "2100-01-01T00:00:00Z"
        assert [*entry["on-change"].values()] == ["100", "false", "move"]

    set_filter(client, " a name ")
    assert client.get(f"{SN}:filters")["stream-filter"]["name"] == " a name "


def test_modify_subscription_need_not_repeat_its_target(server, connect):
    client = connect(server)
    feed, events = client.subscribe(periodic(360_000)), client.subscribe(STREAM)
    xpath = {f"{YP}:datastore-xpath-filter": f"{LOOPBACK}/if-index"}
    stop = {"stop-time": "2100-01-01T00:00:00Z"}
    for change in [xpath, {f"{YP}:periodic": {"period": 500}}, stop]:
        client.call(MODIFY, {"id": feed.id} | change)
    entry = shown(client, feed)
    assert (local(entry["datastore"]), entry["periodic"]["period"]) == ("operational", "500")
    assert entry["datastore-xpath-filter"].endswith("if-index")
    client.call(MODIFY, {"id": events.id} | stop)
    assert entry["stop-time"] == shown(client, events)["stop-time"] == stop["stop-time"]

    for own, change in [
        (events, xpath),
        (events, {f"{YP}:periodic": {"period": 500}}),
        (feed, {"stream-xpath-filter": "true()"}),
        (feed, on_datastore("running", "/")),
    ]:
        assert refused(client.call, MODIFY, {"id": own.id} | change).tag == "invalid-value"
    assert refused(client.call, MODIFY, {"id": 1} | stop).app_tag == f"{SN}:no-such-subscription"


@pytest.mark.parametrize("zone", ZONES)
def test_times_at_both_ends_of_their_range_are_shown_as_given(serve, ncclient, monkeypatch, zone):
    monkeypatch.setenv("TZ", zone)
    client = ncclient(serve())
    for time in EDGES:
        is_future = time > "2099"
        feed = client.subscribe(periodic(360_000, **{"anchor-time": time}))
        assert shown(client, feed)["periodic"]["anchor-time"] == time
        for leaf, is_fit in [("stop-time", is_future), ("replay-start-time", not is_future)]:
            if is_fit:
                assert shown(client, client.subscribe(STREAM | {leaf: time}))[leaf] == time
            else:
                assert refused(client.subscribe, STREAM | {leaf: time}).tag == "invalid-value"


def test_create_subscription_names_the_time_that_is_wrong(server, ncclient):
    client = ncclient(server)

    def create(start, stop):
        times = f"<startTime>{start}</startTime><stopTime>{stop}</stopTime>"
        namespace = "urn:ietf:params:xml:ns:netconf:notification:1.0"
        client.rpc(f'<create-subscription xmlns="{namespace}">{times}</create-subscription>')

    for start, stop, wrong in [
        (stamp(600), stamp(900), "startTime"),
        (EDGES[0], EDGES[0], "startTime"),
        (stamp(-60), stamp(-90), "stopTime"),
    ]:
        error = refused(create, start, stop)
        assert (error.tag, error.info) == ("bad-element", {"bad-element": wrong})
    create(EDGES[-1], EDGES[0])


def test_only_running_can_be_locked_and_its_lock_is_shown(server, ncclient):
    client = ncclient(server)

    def datastore(name):
        return {"target": {"ietf-netconf-nmda:datastore": f"ietf-datastores:{name}"}}

    def locks():
        state = client.get("ietf-netconf-monitoring:netconf-state")
        return state["datastores"]["datastore"].get("locks")

    others = [datastore(name) for name in ["operational", "candidate", "startup", "intended"]]
    others += [{"target": {name: {}}} for name in ["candidate", "startup"]]
    for operation in ["ietf-netconf:lock", "ietf-netconf:unlock"]:
        before = locks()
        for target in others:
            assert refused(client.call, operation, target).tag == "invalid-value"
        assert locks() == before
        client.call(operation, datastore("running"))
        if before is None:
            lock = locks()["global-lock"]
            assert lock["locked-by-session"] == client.manager.session_id
            assert instant(lock["locked-time"]) <= instant(stamp(0))
    assert locks() is None


def test_a_parameter_that_refers_to_nothing_is_data_missing(server, ncclient, curl):
    terms = STREAM | {"stream-filter-name": "absent"}
    error = refused(curl(server).subscribe, terms)
    assert (error.status, error.tag, error.app_tag) == (409, "data-missing", "instance-required")
    assert error.path == f"/{ESTABLISH}/stream-filter-name"
    error = refused(ncclient(server).subscribe, terms)
    assert error.path == f"/ietf-netconf:rpc/{ESTABLISH}/{SN}:stream-filter-name"


def test_an_error_path_in_xml_selects_the_leaf_in_the_edit(server, ncclient):
    config = etree.fromstring(f"""
        <config xmlns="{BASE}"><subscriptions xmlns="{IETF}{SN}"><subscription>
          <id>1</id><stream>NETCONF</stream>
          <receivers><receiver>
            <name>it's a/b[c:d]</name>
            <receiver-instance-ref xmlns="{IETF}ietf-subscribed-notif-receivers"
              >absent</receiver-instance-ref>
          </receiver></receivers>
        </subscription></subscriptions></config>""")
    edited = etree.fromstring(etree.tostring(config[0]))
    with pytest.raises(RPCError) as caught:
        ncclient(server).manager.edit_config(config, target="running")
    assert (caught.value.tag, caught.value.app_tag) == ("data-missing", "instance-required")
    path = caught.value.xml.find(f"{{{BASE}}}error-path")
    prefixes = {prefix: name for prefix, name in path.nsmap.items() if prefix}
    assert [leaf.text for leaf in edited.xpath(path.text, namespaces=prefixes)] == ["absent"]


def test_counters_of_an_interface_that_is_yet_to_come_cannot_be_watched(server, curl):
    absent = on_datastore("operational", LOOPBACK.replace("'lo'", "'later'") + "/statistics")
    error = refused(curl(server).subscribe, on_change() | absent)
    assert error.app_tag == f"{YP}:on-change-unsupported"


def test_a_restconf_subscription_is_shown_with_its_uri(server, curl):
    client = curl(server)
    feed = client.subscribe(STREAM)
    assert shown(client, feed)["uri"] == feed.output["uri"]


def test_no_observation_leaves_while_the_envelope_is_off(server, ncclient):
    client = ncclient(server)
    for is_on in [False, True]:
        client.merge({SUBSCRIPTIONS: {"ietf-yp-notification:enable-notification-envelope": is_on}})
        feed = ncclient(server).subscribe(on_change())
        updates = [feed.next("push-update")]
        set_filter(client, str(is_on))
        updates += [feed.next("push-change-update"), ncclient(server).subscribe(periodic()).next()]
        for update in updates:
            assert ("timestamp" in update.body, "point-in-time" in update.body) == (is_on, is_on)


def test_the_file_sets_the_limit_on_filters(serve, curl):
    client = curl(serve('[limits]\nfilter-bytes = 60\nqueue-age = "1s"\n'))
    client.subscribe(periodic())
    with pytest.raises(Refused, match="at most 60 bytes"):
        client.subscribe(periodic())
