"""Dynamic subscriptions, with ncclient over SSH and with curl over TLS."""

import datetime
import signal
import time

import pytest
from clients import LOOPBACK, SN, YP, Refused, local, many, on_datastore, periodic

FILTERS = f"{SN}:filters"
READER = '[[user]]\nname = "reader"\npassword-file = "password"\n'


def stamp(seconds):
    return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)).isoformat()


def when(message):
    return datetime.datetime.fromisoformat(message.members["event-time"]).timestamp()


def set_filter(client, name, xpath="true()"):
    client.merge({FILTERS: {"stream-filter": [{"name": name, "stream-xpath-filter": xpath}]}})


def on_change(**terms):
    return on_datastore("running", f"/{FILTERS}") | {f"{YP}:on-change": terms}


def edits(message):
    patch = message.body["datastore-changes"]["yang-patch"]
    return [(edit["operation"], edit["target"].partition("=")[2]) for edit in many(patch["edit"])]


def refused(call, *arguments):
    with pytest.raises(Refused) as caught:
        call(*arguments)
    return caught.value


def test_the_capability_is_true_and_periodic_updates_verify(server, connect):
    client = connect(server)
    own = client.get("ietf-system-capabilities:system-capabilities")["subscription-capabilities"]
    metadata = {"hostname-sequence-number": "true", "notification-provenance": "true"}
    assert own["notification-metadata"] == {"envelope": "true", "metadata": metadata}

    feed = client.subscribe(periodic())
    updates = [feed.next("push-update") for _ in range(3)]
    assert [update.number for update in updates] == [1, 2, 3]
    lo = [update.body["datastore-contents"]["interfaces"]["interface"] for update in updates]
    assert (lo[0]["name"], local(lo[0]["type"])) == ("lo", "softwareLoopback")
    assert int(lo[2]["statistics"]["in-octets"]) > int(lo[0]["statistics"]["in-octets"])
    assert updates[0].body["id"] == str(feed.id)
    assert updates[0].body["point-in-time"] == "current-accounting" and updates[0].body["timestamp"]
    assert int(client.get("yang-provenance-publisher:counters")["signed"]) >= 3


def test_delete_ends_the_updates(server, connect):
    client = connect(server)
    feed = client.subscribe(periodic())
    feed.next()
    client.call(f"{SN}:delete-subscription", {"id": feed.id})
    assert any(feed.is_quiet() for _ in range(20))
    error = refused(client.call, f"{SN}:delete-subscription", {"id": feed.id})
    assert (error.tag, error.app_tag) == ("invalid-value", f"{SN}:no-such-subscription")
    assert error.status in (None, 404)


def test_modify_changes_the_filter_and_the_period(server, connect):
    client = connect(server)
    feed = client.subscribe(periodic(360_000))
    feed.next("push-update")
    error = refused(client.call, f"{SN}:modify-subscription", {"id": feed.id} | periodic(1))
    assert error.info == {"modify-subscription-datastore-error-info": {"period-hint": "10"}}
    client.call(f"{SN}:modify-subscription", {"id": feed.id} | periodic(10, f"{LOOPBACK}/if-index"))
    if "uri" in feed.output:
        assert feed.next("subscription-modified").body["periodic"]["period"] == "10"
    for _ in range(2):
        lo = feed.next("push-update").body["datastore-contents"]["interfaces"]["interface"]
        assert set(lo) == {"name", "if-index"}


def test_a_subtree_filter_selects_data(server, connect):
    terms = periodic()
    del terms[f"{YP}:datastore-xpath-filter"]
    wanted = {"ietf-interfaces:interfaces": {"interface": [{"name": "lo", "statistics": {}}]}}
    feed = connect(server).subscribe(terms | {f"{YP}:datastore-subtree-filter": wanted})
    lo = feed.next().body["datastore-contents"]["interfaces"]["interface"]
    assert set(lo) == {"name", "statistics"}


def test_a_subscription_belongs_to_its_owner_and_an_administrator_can_kill_it(serve, connect):
    server = serve(READER)
    reader, admin = connect(server, "reader"), connect(server)
    feed = reader.subscribe(periodic())
    for name, more in [("delete", {}), ("modify", periodic(20))]:
        error = refused(admin.call, f"{SN}:{name}-subscription", {"id": feed.id} | more)
        assert local(error.app_tag) == "no-such-subscription"
    assert refused(reader.call, f"{SN}:kill-subscription", {"id": feed.id}).tag == "access-denied"
    assert refused(set_filter, reader, "mine").tag == "access-denied"
    admin.call(f"{SN}:kill-subscription", {"id": feed.id})
    assert feed.until("subscription-terminated").body["id"] == str(feed.id)


def test_updates_fall_on_the_anchor_and_end_at_the_stop_time(server, connect):
    client, anchor = connect(server), {"anchor-time": "2020-01-01T00:00:00.25Z"}
    feed = client.subscribe(periodic(50, **anchor) | {"stop-time": stamp(2)})
    state = client.get(f"{SN}:subscriptions")["subscription"]
    assert state["periodic"]["anchor-time"].startswith("2020-01-01T00:00:00.25")
    assert when(feed.next("push-update")) > time.time() - 20
    feed.until("subscription-completed")
    assert feed.is_quiet()


def test_changes_come_as_yang_patch_after_a_first_sync(server, connect):
    client = connect(server)
    set_filter(client, "old")
    feed = client.subscribe(on_change())
    first = feed.next("push-update").body
    assert first["datastore-contents"]["filters"]["stream-filter"]["name"] == "old"
    assert first["point-in-time"] == "initial-state"
    set_filter(client, "new")
    created = feed.next("push-change-update")
    assert (
        edits(created) == [("create", "new")] and created.body["point-in-time"] == "state-changed"
    )
    set_filter(client, "new", "false()")
    assert edits(feed.next()) == [("replace", "new/stream-xpath-filter")]
    client.delete(FILTERS, "stream-filter", "name", "old")
    assert edits(feed.next()) == [("delete", "old")]
    client.call(f"{YP}:resync-subscription", {"id": feed.id})
    whole = feed.next("push-update").body["datastore-contents"]
    assert whole["filters"]["stream-filter"]["name"] == "new"


def test_dampening_gathers_changes_and_excluded_ones_are_left_out(server, connect):
    client = connect(server)
    set_filter(client, "old")
    terms = {"dampening-period": 200, "sync-on-start": False, "excluded-change": ["delete"]}
    feed = client.subscribe(on_change(**terms))
    assert feed.is_quiet()
    set_filter(client, "a")
    first = feed.next("push-change-update")
    client.delete(FILTERS, "stream-filter", "name", "old")
    set_filter(client, "b")
    second = feed.next("push-change-update")
    assert (edits(first), edits(second)) == ([("create", "a")], [("create", "b")])
    assert when(second) - when(first) >= 2


@pytest.mark.parametrize(
    ("terms", "identity", "hint"),
    [
        (periodic(1), f"{YP}:period-unsupported", "period-hint"),
        (periodic(10, "/a[["), f"{SN}:filter-unsupported", "filter-failure-hint"),
        (periodic() | on_datastore("startup", "/"), f"{YP}:datastore-not-subscribable", None),
        (
            on_change() | on_datastore("operational", f"{LOOPBACK}/statistics"),
            f"{YP}:on-change-unsupported",
            None,
        ),
        ({"stream": "none"}, f"{SN}:stream-unavailable", None),
        (
            {"stream": "NETCONF", "encoding": "ietf-udp-notif-transport:encode-cbor"},
            f"{SN}:encoding-unsupported",
            None,
        ),
        (periodic(10, "/*"), f"{YP}:update-too-big", "kilobytes-limit"),
    ],
)
def test_a_refusal_has_its_identity_and_hint(serve, connect, terms, identity, hint):
    error = refused(connect(serve("limits.notification-bytes = 4096")).subscribe, terms)
    assert error.app_tag == identity
    assert hint is None or hint in error.info["establish-subscription-datastore-error-info"]


def test_the_number_of_subscriptions_is_limited(serve, connect):
    client = connect(serve("limits.subscriptions = 1"))
    client.subscribe({"stream": "NETCONF"})
    error = refused(client.subscribe, {"stream": "NETCONF"})
    assert (error.tag, local(error.app_tag)) == ("resource-denied", "insufficient-resources")


def test_the_netconf_stream_is_replayed_filtered_and_counted(server, connect, ncclient):
    client = connect(server)
    set_filter(client, "before")
    only_changes = "/ietf-netconf-notifications:netconf-config-change"
    terms = {"stream-xpath-filter": only_changes, "replay-start-time": stamp(-3600)}
    feed = client.subscribe({"stream": "NETCONF"} | terms)
    stream = client.get(f"{SN}:streams")["stream"]
    assert stream["name"] == "NETCONF" and "replay-support" in stream
    assert feed.output["replay-start-time-revision"][:19] == stream["replay-log-creation-time"][:19]
    replayed = feed.next("netconf-config-change").body
    assert replayed["changed-by"]["username"] == "admin"
    feed.next("replay-completed")
    ncclient(server)
    set_filter(client, "after")
    assert "after" in feed.next("netconf-config-change").body["edit"]["target"]
    receiver = client.get(f"{SN}:subscriptions")["subscription"]["receivers"]["receiver"]
    assert (receiver["state"], receiver["sent-event-records"]) == ("active", "2")
    assert int(receiver["excluded-event-records"]) >= 1


def test_sessions_are_events_and_a_named_filter_is_followed(server, connect, ncclient):
    client = connect(server)
    set_filter(client, "ends", "/ietf-netconf-notifications:netconf-session-end")
    feed = client.subscribe({"stream": "NETCONF", "stream-filter-name": "ends"})
    ncclient(server).manager.close_session()
    assert feed.next("netconf-session-end").body["termination-reason"] == "closed"
    set_filter(client, "ends", "/ietf-netconf-notifications:netconf-session-start")
    feed.next("subscription-modified")
    ncclient(server)
    assert feed.next("netconf-session-start").body["source-host"] == "127.0.0.1"
    client.delete(FILTERS, "stream-filter", "name", "ends")
    assert local(feed.next("subscription-terminated").body["reason"]) == "filter-unavailable"


def test_switching_the_envelope_ends_subscriptions_under_the_old_header(server, connect):
    client = connect(server)
    for enabled, old_header in [(False, "envelope"), (True, "notification")]:
        feed = client.subscribe(periodic())
        assert feed.next().header == old_header
        switch = {"ietf-yp-notification:enable-notification-envelope": enabled}
        client.merge({f"{SN}:subscriptions": switch})
        assert feed.until("subscription-terminated").header == old_header
        own = client.get("ietf-system-capabilities:system-capabilities")
        metadata = own["subscription-capabilities"]["notification-metadata"]["metadata"]
        assert metadata["notification-provenance"] == str(enabled).lower()


def test_line_breaks_and_framing_marks_in_data_arrive_signed(server, connect):
    client, text = connect(server), "one\n##\n\n#2\ndata: ]]>]]> ünï\U0001f6f0"
    set_filter(client, text)
    update = client.subscribe(on_change()).next("push-update")
    assert update.body["datastore-contents"]["filters"]["stream-filter"]["name"] == text


def test_sigterm_tells_subscribers_first(server, connect):
    feed = connect(server).subscribe(periodic())
    feed.next()
    server.process.send_signal(signal.SIGTERM)
    feed.until("subscription-terminated")
    assert server.wait() == 0 and feed.is_quiet()
