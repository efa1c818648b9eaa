"""NETCONF's own side: framing, retrieval, errors, locks, logins, and RFC 5277."""

import re

import paramiko
import pytest
from clients import BASE, SN, Refused, decode, many, periodic, to_xml
from lxml import etree
from ncclient.transport.errors import AuthenticationError
from product import ROOT, run, yangprov
from test_subscriptions import refused, set_filter, stamp

NMDA = "ietf-netconf-nmda"
LO = {"ietf-interfaces:interfaces": {"interface": {"name": "lo", "if-index": {}}}}
RFC_5277 = "urn:ietf:params:xml:ns:netconf:notification:1.0"


def ssh_key(folder, kind="ed25519"):
    run("ssh-keygen", "-q", "-t", kind, "-N", "", "-f", folder / kind)
    return folder / kind, (folder / f"{kind}.pub").read_text().strip()


@pytest.fixture
def openssh(serve, tmp_path):
    """Sends bytes through OpenSSH's client, and returns all that follows the server's hello."""
    key, line = ssh_key(tmp_path)
    server = serve(f'limits.request-bytes = 9000\n[[user]]\nname = "ops"\nssh-keys = ["{line}"]')
    known = tmp_path / "known_hosts"
    host_key = (server.state / "ssh_host_key.pub").read_text()
    known.write_text(f"[127.0.0.1]:{server.netconf_port} {host_key}")

    def exchange(version, wire):
        capability = f"<capability>urn:ietf:params:netconf:base:{version}</capability>"
        hello = f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities></hello>]]>]]>'
        options = ["-F", "none", "-i", key, "-o", f"UserKnownHostsFile={known}", "-oBatchMode=yes"]
        command = ["ssh", *options, "-p", server.netconf_port, "-s", "ops@127.0.0.1", "netconf"]
        return run(*command, stdin=hello.encode() + wire).stdout.partition(b"]]>]]>")[2]

    return exchange


def rpc(body, attributes='message-id="1"'):
    return f'<rpc xmlns="{BASE}" {attributes}>{body}</rpc>'.encode()


def test_the_older_framing_and_the_requests_attributes(openssh):
    get = rpc(to_xml("get", {"filter": LO}), 'message-id="ü&amp;" xmlns:x="urn:x" x:tag="7"')
    first, last, rest = openssh("1.0", get + b"]]>]]>" + rpc("<close-session/>") + b"]]>]]>").split(
        b"]]>]]>"
    )
    assert etree.fromstring(first).attrib == {"message-id": "ü&", "{urn:x}tag": "7"}
    assert decode(first)["rpc-reply"]["data"]["interfaces"]["interface"]["name"] == "lo"
    assert (decode(last), rest) == ({"rpc-reply": {"ok": ""}}, b"")


def test_chunks_may_cut_a_character_and_their_sizes_count_bytes(openssh):
    request = rpc("<close-session/>", 'message-id="€€"')
    wire = b"".join(b"\n#1\n" + bytes([byte]) for byte in request) + b"\n##\n"
    size, reply = re.fullmatch(rb"\n#(\d+)\n(.*)\n##\n", openssh("1.1", wire)).groups()
    assert int(size) == len(reply) and etree.fromstring(reply).get("message-id") == "€€"


def test_each_bad_request_gets_its_error_and_the_session_goes_on(openssh):
    cases = [
        (b"<rpc", "malformed-message"),
        (b"<!DOCTYPE a []>" + rpc("<get/>"), "malformed-message"),
        (rpc("<get/>", ""), "missing-attribute"),
        (rpc(""), "missing-element"),
        (rpc("<get/><get/>"), "unknown-element"),
        (rpc("<reboot/>"), "operation-not-supported"),
        (rpc('<get xmlns="urn:other"/>'), "operation-not-supported"),
        (rpc("<get><colour/></get>"), "unknown-element"),
        (rpc("<get-config/>"), "missing-element"),
        (rpc('<get><filter type="xpath" select="/a["/></get>'), "invalid-value"),
        (rpc("<lock><target><running/></target></lock>"), "access-denied"),
        (rpc("<a>" * 100 + "</a>" * 100), "too-big"),
        (rpc("<get/>" + " " * 9000), "too-big"),
    ]
    replies = openssh("1.0", b"".join(request + b"]]>]]>" for request, _ in cases)).split(b"]]>]]>")
    tags = [decode(reply)["rpc-reply"]["rpc-error"]["error-tag"] for reply in replies[:-1]]
    assert tags == [tag for _, tag in cases]


def test_broken_framing_or_a_bad_hello_ends_the_session(openssh):
    assert b"malformed-message" in openssh("1.1", b"\n#0\n")
    assert openssh("9.9", rpc("<get/>") + b"]]>]]>") == b""


def test_no_notification_overtakes_the_reply_to_its_subscription(server, ncclient):
    client, replay = ncclient(server), {"stream": "NETCONF", "replay-start-time": stamp(-60)}
    for _ in range(20):
        client.listener.roots.clear()
        feed = client.subscribe(replay)
        feed.until("replay-completed")
        assert client.listener.roots[-3:] == ["rpc-reply", "envelope", "envelope"]


def test_get_and_get_data_take_both_kinds_of_filter(server, ncclient):
    client, xpath = ncclient(server), "/if:interfaces/if:interface[if:name='lo']/if:if-index"
    prefixes = {"if": "urn:ietf:params:xml:ns:yang:ietf-interfaces"}
    operational = {"datastore": "ietf-datastores:operational"}
    by_module = xpath.replace("if:", "ietf-interfaces:")
    replies = [
        decode(client.manager.get(kind).xml.encode())["rpc-reply"]
        for kind in [("subtree", to_xml(*[*LO.items()][0])), ("xpath", (prefixes, xpath))]
    ] + [
        client.call(f"{NMDA}:get-data", operational | kind)
        for kind in [{"subtree-filter": LO}, {"xpath-filter": by_module}]
    ]
    assert replies == [{"data": {"interfaces": {"interface": {"name": "lo", "if-index": "1"}}}}] * 4
    shallow = client.call(f"{NMDA}:get-data", operational | {"max-depth": 1})["data"]
    assert {"interfaces", "yang-library", "streams"} <= set(shallow) and not any(shallow.values())
    assert set(decode(client.manager.get_config("running").data_xml.encode())["data"]) == {
        "subscriptions"
    }


def test_every_module_in_the_library_can_be_fetched_and_compiles(server, ncclient, tmp_path):
    client = ncclient(server)
    library = client.get("ietf-yang-library:yang-library")
    assert any(library["content-id"] in own for own in client.manager.server_capabilities)
    modules = library["module-set"]["module"] + many(library["module-set"]["import-only-module"])
    for module in modules:
        text = client.manager.get_schema(module["name"], module["revision"]).data
        (tmp_path / f"{module['name']}@{module['revision']}.yang").write_text(text)
    (provenance,) = tmp_path.glob("ietf-yp-provenance@*")
    options = ["--no-path-recurse", "-p", tmp_path, "-f", "tree", "--tree-print-structures"]
    done = run(ROOT / ".venv/bin/pyang", *options, provenance, status=None)
    assert b"augment-structure" in done.stdout and b"notification-provenance" in done.stdout
    # pyang says this of any augment of a structure's root, which RFC 8791 allows.
    assert all(b"cannot be target node" in line for line in done.stderr.splitlines())
    assert (
        refused(client.call, "ietf-netconf-monitoring:get-schema", {"identifier": "no"}).tag
        == "invalid-value"
    )


def test_a_lock_keeps_others_out_until_its_session_is_killed(server, ncclient):
    holder, other = ncclient(server), ncclient(server)
    holder.manager.lock("running")
    assert refused(set_filter, other, "f").tag == "in-use"
    error = refused(other.call, "ietf-netconf:lock", {"target": {"running": {}}})
    assert (error.tag, error.info) == ("lock-denied", {"session-id": holder.manager.session_id})
    other.manager.kill_session(holder.manager.session_id)
    set_filter(other, "f")
    assert holder.listener.messages.get(timeout=20) is None


def test_an_edit_applies_wholly_or_not_at_all(server, ncclient):
    client = ncclient(server)
    filters = {f"{SN}:filters": {"stream-filter": {"name": "f"}}}
    with pytest.raises(Refused):
        client.merge(
            filters | {f"{SN}:subscriptions": {"subscription": {"id": 1, "stream": "NETCONF"}}}
        )
    assert not client.get(f"{SN}:filters")
    client.manager.edit_config(
        f"<config>{to_xml(*[*filters.items()][0])}</config>", target="running"
    )
    assert client.get(f"{SN}:filters") == {"stream-filter": {"name": "f"}}
    assert (
        refused(client.delete, f"{SN}:filters", "stream-filter", "name", "g").tag == "data-missing"
    )


@pytest.mark.parametrize("kind", ["subtree", "xpath"])
def test_create_subscription_keeps_the_header_of_rfc_5277(server, ncclient, kind):
    client, events = ncclient(server), "ietf-netconf-notifications"
    set_filter(client, "before")
    wanted = {
        "subtree": to_xml(f"{events}:netconf-config-change", {}),
        "xpath": f"/{events}:netconf-config-change",
    }
    client.manager.create_subscription(
        (kind, wanted[kind]), start_time=stamp(-60), stop_time=stamp(3)
    )
    assert refused(client.subscribe, periodic()).tag == "operation-not-supported"
    set_filter(client, "after")
    taken = [client.manager.take_notification(timeout=20).notification_ele for _ in range(4)]
    assert {notification.tag for notification in taken} == {f"{{{RFC_5277}}}notification"}
    names = [etree.QName(notification[1]).localname for notification in taken]
    assert names == [
        "netconf-config-change",
        "replayComplete",
        "netconf-config-change",
        "notificationComplete",
    ]


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_only_a_users_own_key_or_password_logs_in(serve, ncclient, tmp_path, kind):
    key, line = ssh_key(tmp_path, kind)
    server = serve(f'[[user]]\nname = "ops"\nssh-keys = ["{line}"]')
    assert ncclient(server, "ops", None, key_filename=str(key)).get(f"{SN}:streams")
    url, _, host_key = server.login("netconf")[:3]
    options = ["--host-key", host_key, "--key", server.key, "--count", 1]
    yangprov("subscribe", url, "--user", "ops", "--ssh-key", key, *options)
    for user, password, file in [
        ("admin", None, str(key)),
        ("ops", server.PASSWORD, None),
        ("admin", "", None),
    ]:
        with pytest.raises(AuthenticationError):
            ncclient(server, user, password, key_filename=file)


def test_many_requests_may_be_sent_before_any_reply_is_read(server):
    with paramiko.Transport(("127.0.0.1", server.netconf_port)) as transport:
        transport.connect(username="admin", password=server.PASSWORD)
        channel = transport.open_session(window_size=32768)
        channel.settimeout(20)
        channel.invoke_subsystem("netconf")
        capability = "<capability>urn:ietf:params:netconf:base:1.0</capability>"
        channel.sendall(
            f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities></hello>]]>]]>'
        )
        for request in ["<get/>"] * 40 + ["<close-session/>"]:
            channel.sendall(rpc(request) + b"]]>]]>")
        assert b"".join(iter(lambda: channel.recv(65536), b"")).count(b"</rpc-reply>") == 41
