"""The gateway between real NETCONF clients and devices that know nothing of it."""

import base64
import json
import re
import subprocess

import cbor2
import independent
import libnetconf2
import pytest
from clients import BASE, Ncclient, Refused, periodic, to_xml
from collectors import until
from independent import IETF
from lxml import etree
from ncclient.transport.errors import AuthenticationError, SessionCloseError
from product import PATIENCE, ROOT, YANGPROV, Process, run, secret, shared, tool, yangprov
from scripted import Scripted

SYSC, YPP = IETF + "ietf-system-capabilities", IETF + "ietf-yp-provenance"
NOTC, YPN = IETF + "ietf-notification-capabilities", IETF + "ietf-yp-notification"
LIBRARY, MONITORING = IETF + "ietf-yang-library", IETF + "ietf-netconf-monitoring"
RFC_5277 = "urn:ietf:params:xml:ns:netconf:notification:1.0"
TOASTER = "http://netconfcentral.org/ns/toaster"
TIME = "<eventTime>2026-01-01T00:00:00Z</eventTime>"
EVENT = f'<notification xmlns="{RFC_5277}">{TIME}{{}}</notification>'


@pytest.fixture
def before(gateway):
    """Starts a gateway in front of a device."""

    def start(device, config="", *arguments):
        upstream = ("--upstream", device.url, "--upstream-host-key", device.host_key)
        return gateway(config, "--netconf", "127.0.0.1:0", *upstream, *arguments)

    return start


@pytest.fixture
def client_key(tmp_path):
    run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "id")
    return tmp_path / "id"


def user(key, account, secret_line):
    public = key.with_suffix(".pub").read_text().strip()
    lines = ["[[user]]", 'name = "ops"', f'ssh-keys = ["{public}"]', f'upstream-user = "{account}"']
    return "\n".join([*lines, secret_line])


def ssh(gateway, key):
    """The command for OpenSSH's own client."""
    known = key.with_name("known_hosts")
    host_key = (gateway.state / "ssh_host_key.pub").read_text()
    known.write_text(f"[127.0.0.1]:{gateway.netconf_port} {host_key}")
    options = ["-F", "none", "-o", f"UserKnownHostsFile={known}", "-o", "BatchMode=yes", "-i", key]
    return [
        tool("ssh"),
        *options,
        "-p",
        str(gateway.netconf_port),
        "ops@127.0.0.1",
        "-s",
        "netconf",
    ]


def conversation(*operations):
    """A client's whole side of a NETCONF 1.0 session. Every request has the same id."""
    base = "<capability>urn:ietf:params:netconf:base:1.0</capability>"
    messages = [f'<hello xmlns="{BASE}"><capabilities>{base}</capabilities></hello>']
    messages += [f'<rpc xmlns="{BASE}" message-id="1">{own}</rpc>' for own in operations]
    return "".join(f"{own}]]>]]>" for own in messages).encode()


def switch_toaster(client, operation):
    node = f'<toaster xmlns="{TOASTER}" xmlns:nc="{BASE}" nc:operation="{operation}"/>'
    client.manager.edit_config(target="candidate", config=f'<config xmlns="{BASE}">{node}</config>')
    client.manager.commit()


def get(client, filter):
    return etree.fromstring(client.manager.get(filter=filter).data_xml.encode())


def values(data, name):
    return [own.text for own in data.iter(f"{{*}}{name}")]


def test_ncclient_gets_signed_notifications_from_netconfd(netconfd, before, ncclient):
    gateway = before(netconfd, "", "--hostname", "toaster.example")
    with pytest.raises(AuthenticationError):
        Ncclient(gateway, password="wrong")
    assert "admin" in netconfd.sshd.remark("Failed password")

    client = ncclient(gateway, password=netconfd.PASSWORD)
    header = client.get("ietf-system-capabilities:system-capabilities")
    header = header["subscription-capabilities"]["notification-metadata"]
    assert header["metadata"]["notification-provenance"] == header["envelope"] == "true"
    client.manager.create_subscription()
    feed, saved = client.feed(), b""
    for number, operation in enumerate(["create", "delete", "create"], 1):
        switch_toaster(client, operation)
        message = feed.next("netconf-config-change")
        assert independent.verify(message.raw, gateway.key, bound=True)
        assert (message.number, message.body["edit"]["operation"]) == (number, operation)
        assert message.members["hostname"] == "toaster.example"
        saved += message.raw
    assert "toaster" in client.manager.get_config("running").data_xml
    yangprov("audit", "--key", gateway.key, "--require-binding", "-", stdin=saved)
    client.manager.close_session()
    gateway.await_counters(signed=3, sessions=1, logins_refused=1)


def test_the_devices_own_access_rules_decide(netconfd, before, ncclient):
    guest = ncclient(before(netconfd), "guest", netconfd.PASSWORD)
    with pytest.raises(Exception, match="access denied"):
        switch_toaster(guest, "create")


def test_plain_clients_take_the_annotation(netconfd, before, ncclient, tmp_path):
    gateway = before(netconfd, "", "--carry", "annotation", "--hostname", "toaster.example")
    client = ncclient(gateway, password=netconfd.PASSWORD)
    assert values(get(client, None), "notification-provenance") == ["true"]
    other = libnetconf2.receive(gateway.netconf_port, "admin", netconfd.PASSWORD, 2, tmp_path)
    with other:
        assert other.stdout.readline() == "subscribed\n"
        client.manager.create_subscription()
        switch_toaster(client, "create")
        switch_toaster(client, "delete")
        lines = [line.split() for line in other.stdout]
    assert other.returncode == 0
    for number, (name, value) in enumerate(lines, 1):
        raw = client.manager.take_notification(timeout=PATIENCE).notification_xml.encode()
        assert independent.verify(raw, gateway.key, "annotation", bound=True)
        assert not independent.verify(raw.replace(b">20", b">19"), gateway.key, "annotation")
        protected = cbor2.loads(cbor2.loads(base64.b64decode(value)).value[0])
        assert name == "netconf-config-change"
        assert protected["yang-provenance-sender"] == ["toaster.example", number]
    assert number == 2


def test_the_capability_is_there_under_any_filter(netconfd, before, ncclient):
    client = ncclient(before(netconfd), password=netconfd.PASSWORD)
    prefixes = {"s": SYSC, "n": NOTC, "e": YPN, "p": YPP, "l": LIBRARY}

    def down_to(inner):
        for name, namespace in [
            ("metadata", YPN),
            ("notification-metadata", YPN),
            ("subscription-capabilities", NOTC),
            ("system-capabilities", SYSC),
        ]:
            inner = f'<{name} xmlns="{namespace}">{inner}</{name}>'
        return inner

    def leaf(value):
        return f'<notification-provenance xmlns="{YPP}">{value}</notification-provenance>'

    set_id = f'<modules-state xmlns="{LIBRARY}"><module-set-id/></modules-state>'
    own, beside = ["notification-provenance"], ["hostname-sequence-number"]
    for filter, wanted in [
        (("subtree", "<system-capabilities/>"), ["envelope", *beside, *own]),
        (("subtree", down_to(leaf(""))), own),
        (("subtree", down_to(leaf("true"))), [*beside, *own]),
        (("subtree", down_to(leaf("false"))), []),
        (("subtree", '<system-capabilities xmlns="urn:other"/>'), []),
        ([down_to(leaf("")), set_id], ["module-set-id", *own]),
        (("xpath", "/system-capabilities//metadata"), [*beside, *own]),
        (("xpath", (prefixes, "//p:notification-provenance")), own),
        (("xpath", (prefixes, "/s:*/n:*/e:*[e:envelope='true']/e:metadata/p:*")), own),
        (("xpath", (prefixes, "/s:*/n:*/e:*[e:envelope='false']")), []),
        (
            ("xpath", (prefixes, "//p:* | /l:modules-state/l:module-set-id")),
            ["module-set-id", *own],
        ),
    ]:
        innermost = [node for node in get(client, filter).iterdescendants() if len(node) == 0]
        assert [etree.QName(node).localname for node in innermost] == wanted, filter
    assert values(get(client, None), "notification-provenance") == ["true"]
    assert "system-capabilities" not in client.manager.get_config("running").data_xml


def test_the_modules_are_in_the_hello_the_library_and_get_schema(netconfd, before, ncclient):
    client = ncclient(before(netconfd), password=netconfd.PASSWORD)
    name, uri = "ietf-yp-provenance", f"{YPP}?module=ietf-yp-provenance&revision=2025-05-09"
    assert uri in list(client.manager.server_capabilities)
    state = get(client, ("subtree", f'<netconf-state xmlns="{MONITORING}"/>'))
    assert uri in values(state, "capability") and values(state, "identifier").count(name) == 1
    for filter in [None, ("subtree", f'<modules-state xmlns="{LIBRARY}"/>')]:
        names = values(get(client, filter).find("{*}modules-state"), "name")
        assert (names.count(name), names.count("toaster")) == (1, 1)
    entry = f'<modules-state xmlns="{LIBRARY}"><module><name>{name}</name></module></modules-state>'
    assert values(get(client, ("subtree", entry)), "namespace") == [YPP]

    text = (ROOT / f"yang/{name}@2025-05-09.yang").read_text()
    assert client.manager.get_schema(name).data == text
    assert client.manager.get_schema(name, "2025-05-09", "yang").data == text
    assert "module toaster" in client.manager.get_schema("toaster").data
    for wanted in [(name, "2020-01-01"), ("absent",)]:
        with pytest.raises(Exception, match="no matches"):
            client.manager.get_schema(*wanted)


@pytest.mark.parametrize("upstream", ["password", "key"])
def test_a_key_login_becomes_an_account_of_the_device(
    netconfd, before, ncclient, client_key, tmp_path, upstream
):
    run(tool("ssh-keygen"), "-q", "-t", "ecdsa", "-N", "", "-f", tmp_path / "up")
    netconfd.authorize(tmp_path / "up.pub")
    secret(tmp_path / "secret", netconfd.PASSWORD)
    line = 'upstream-ssh-key = "up"' if upstream == "key" else 'upstream-password-file = "secret"'
    gateway = before(netconfd, user(client_key, "admin", line))
    client = ncclient(gateway, "ops", None, key_filename=str(client_key))
    sessions = get(client, ("subtree", f'<netconf-state xmlns="{MONITORING}"/>'))
    assert values(sessions, "username") == ["admin"]
    for name, key in [("admin", client_key), ("ops", tmp_path / "up")]:
        with pytest.raises(AuthenticationError):
            Ncclient(gateway, name, None, key_filename=str(key))
    gateway.reload("")
    gateway.line()
    with pytest.raises(AuthenticationError):
        Ncclient(gateway, "ops", None, key_filename=str(client_key))


def test_no_password_goes_to_a_device_with_another_host_key(netconfd, before, client_key):
    netconfd.host_key = client_key.with_suffix(".pub")
    gateway = before(netconfd)
    # None of these counts as a guess.
    for _ in range(11):
        with pytest.raises(AuthenticationError):
            Ncclient(gateway, password=netconfd.PASSWORD)
    assert "id.pub" in gateway.remark("host key")
    assert "password" not in netconfd.sshd.remark("preauth")
    assert gateway.counters() == {"upstream_failures": 11}


def test_a_guesser_is_held_back_before_the_device(netconfd, before):
    gateway = before(netconfd)
    for password in ["wrong"] * 10 + [netconfd.PASSWORD]:
        with pytest.raises(AuthenticationError):
            Ncclient(gateway, password=password)
    assert gateway.counters() == {"logins_refused": 11}


def test_a_lost_device_ends_its_sessions_and_a_lost_client_frees_its_lock(
    netconfd, before, ncclient
):
    gateway = before(netconfd)
    first, second = (ncclient(gateway, password=netconfd.PASSWORD) for _ in range(2))
    first.manager.lock("candidate")
    first.close()

    def is_free():
        try:
            return second.call("ietf-netconf:lock", {"target": {"candidate": {}}})
        except Refused:
            return False

    until(is_free, "the lock outlived its client")
    netconfd.daemon.process.kill()
    until(lambda: not second.manager.connected, "the session outlived its device")
    gateway.await_counters(sessions=2, sessions_lost=1)


def test_subscribe_speaks_rfc_5277_and_saves_unsigned_messages_when_asked(
    netconfd, before, ncclient, tmp_path
):
    gateway = before(netconfd, "", "--carry", "annotation")
    client = ncclient(gateway, password=netconfd.PASSWORD)
    login = ("--user", "admin", "--password-file", secret(tmp_path / "secret", netconfd.PASSWORD))
    direct = ("subscribe", netconfd.url, "--host-key", netconfd.host_key, *login, "--rfc5277")
    assert b"--allow-unsigned" in yangprov(*direct, "--key", gateway.key, status=1).stderr
    unsigned = Process(
        YANGPROV, *direct, "--allow-unsigned", "--count", 1, "-o", tmp_path / "plain"
    )
    assert "is false" in unsigned.remark("established")
    switch_toaster(client, "create")
    assert (unsigned.wait(), unsigned.remark()) == (0, "yangprov: 0 valid, 0 not valid, 1 unsigned")
    assert b"netconf-config-change" in (tmp_path / "plain").read_bytes()

    url, known = f"netconf://127.0.0.1:{gateway.netconf_port}", gateway.state / "ssh_host_key.pub"
    terms = ("--rfc5277", "--replay-from", "2000-01-01T00:00:00Z", "--count", 4)
    saved = ("--key", gateway.key, "-o", tmp_path / "signed")
    yangprov("subscribe", url, "--host-key", known, *login, *terms, *saved)
    messages = re.findall(rb"(?s)<notification .*?</notification>", saved[-1].read_bytes())
    assert len(messages) == 4
    del messages[1]
    done = yangprov("audit", *saved[:2], "--json", "-", stdin=b"".join(messages), status=1)
    total = json.loads(done.stdout)["total"]
    assert (total["valid"], total["missing"], total["unbound"]) == (3, 1, 0)


@pytest.fixture
def unsigned_publisher(serve):
    server = serve(
        'hostname = "r1.example"\nsigning.enabled = false\nlimits.shortest-period = "10ms"'
    )
    server.url, server.host_key = f"netconf://{server.netconf}", server.state / "ssh_host_key.pub"
    return server


@pytest.mark.parametrize("carrier", ["envelope", "annotation"])
def test_a_devices_own_envelopes_keep_their_name_and_numbers(
    unsigned_publisher, before, ncclient, carrier
):
    gateway = before(unsigned_publisher, "", "--carry", carrier)
    client = ncclient(gateway)
    assert values(get(client, None), "notification-provenance") == ["true"]
    feed = client.subscribe(periodic(1))
    messages = [feed.next("push-update").raw for _ in range(20)]
    assert client.listener.roots[:2] == ["rpc-reply"] * 2
    for number, raw in enumerate(messages[:3], 1):
        assert independent.verify(raw, gateway.key, carrier, bound=True)
        done = yangprov("verify", "--key", gateway.key, "--json", "-", stdin=raw)
        header = json.loads(done.stdout)["envelope"]
        assert (header["hostname"], header["sequence-number"]) == ("r1.example", number)


def test_a_client_that_does_not_read_is_dropped_and_slows_no_other(
    unsigned_publisher, before, ncclient, client_key
):
    gateway = before(
        unsigned_publisher, user(client_key, "admin", 'upstream-password-file = "password"')
    )
    establish = "ietf-subscribed-notifications:establish-subscription"
    flood = to_xml(establish, periodic(1, "/ietf-yang-library:yang-library"))
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with subprocess.Popen(ssh(gateway, client_key), **pipes) as deaf:
        deaf.stdin.write(conversation(*[flood] * 4))
        deaf.stdin.flush()
        feed, number = ncclient(gateway).subscribe(periodic(10)), 0
        while "sessions_lost" not in gateway.counters():
            number += 1
            assert feed.next("push-update").number == number < 3000
        deaf.kill()
    assert "does not read" in gateway.remark("a session was lost")
    assert gateway.counters()["unsent"] > 100
    feed.next("push-update")


def test_requests_sent_ahead_under_one_id_are_answered_in_order(
    unsigned_publisher, before, client_key
):
    gateway = before(
        unsigned_publisher, user(client_key, "admin", 'upstream-password-file = "password"')
    )
    config = "<get-config><source><running/></source></get-config>"
    capability = f'<get><filter><system-capabilities xmlns="{SYSC}"/></filter></get>'
    script = conversation(*[config, "<get/>", "<broken", capability] * 10, "<close-session/>")
    _, *replies, last, _ = run(*ssh(gateway, client_key), stdin=script).stdout.split(b"]]>]]>")
    has_it = [b">true</notification-provenance>" in own for own in replies]
    assert has_it == [False, True, False, True] * 10 and b"<ok/>" in last
    assert gateway.counters() == {"sessions": 1}


def test_a_client_of_netconf_1_0_may_send_its_requests_with_its_hello(
    netconfd, before, client_key, tmp_path
):
    secret(tmp_path / "secret", netconfd.PASSWORD)
    gateway = before(netconfd, user(client_key, "admin", 'upstream-password-file = "secret"'))
    capability = f'<get><filter><system-capabilities xmlns="{SYSC}"/></filter></get>'
    for _ in range(20):
        script = conversation(capability, "<close-session/>")
        _, reply, last, _ = run(*ssh(gateway, client_key), stdin=script).stdout.split(b"]]>]]>")
        assert b">true</notification-provenance>" in reply and b"<ok/>" in last


def test_an_older_name_beside_the_annotation_is_held_to_the_keys_hosts(before, ncclient, tmp_path):
    device = Scripted(tmp_path, None)
    gateway = before(device, "", "--carry", "annotation")
    client = ncclient(gateway, password=device.PASSWORD)
    device.say(EVENT.format("<sysName>r1.example</sysName><sequenceNumber>9</sequenceNumber><a/>"))
    raw = client.manager.take_notification(timeout=PATIENCE).notification_xml.encode()
    trust = f'version = 1\n[[key]]\nkid = "{gateway.kid}"\nfile = "{gateway.key}"\n'
    (tmp_path / "trust.toml").write_text(trust + 'hostnames = ["r1.example"]')
    verify = ("verify", "--trust", tmp_path / "trust.toml", "--json", "-")
    assert json.loads(yangprov(*verify, stdin=raw).stdout)["envelope"]["sequence-number"] == 9

    other = EVENT.format("<sysName>r2.example</sysName><a/>").encode()
    key, sender = gateway.state / "signing.pem", {"yang-provenance-sender": ["r1.example", 1]}
    forged = independent.sign(other, key, "ES256", gateway.kid, "annotation", more=sender)
    assert b"may not speak for" in yangprov(*verify, stdin=forged, status=1).stdout


def test_a_routers_own_capabilities_are_kept(before, ncclient, tmp_path):
    captured = shared("devices/cisco-system-capabilities.xml").read_text()
    data = re.search(r"(?s)<data>.*</data>", captured)[0]
    device = Scripted(tmp_path, lambda request: data)
    client = ncclient(before(device), password=device.PASSWORD)
    reply = client.manager.get(filter=("subtree", f'<system-capabilities xmlns="{SYSC}"/>')).xml
    added = f'<notification-provenance xmlns="{YPP}">true</notification-provenance>'
    assert data.replace("</metadata>", f"{added}</metadata>") in reply


def test_what_a_device_garbles_leaves_a_gap_and_the_rest_passes_untouched(
    before, ncclient, tmp_path
):
    odd = "\n <data ><x:a xmlns:x='urn:x'>&#65;<![CDATA[<b>]]></x:a><!-- c --></data>"
    device = Scripted(tmp_path, lambda request: odd)
    gateway = before(device, 'hostname = "r1.example"')
    client = ncclient(gateway, password=device.PASSWORD)
    request = client.manager.get_config("running")
    assert odd in request.xml and "<nc:running/>" in device.requests.get(timeout=PATIENCE)

    other_host = f'<sysName xmlns="{IETF}ietf-notification-sequencing">r2.example</sysName><a/>'
    for message in ["<a/>", "<a>&</a>", other_host, "<b/>"]:
        device.say(EVENT.format(message))
    device.say("<error>no notification</error>")
    device.say(EVENT.format("<c/>").replace(">", ' xml:lang="en">', 1))
    got = [client.feed().next() for _ in range(3)]
    assert [(own.name, own.number) for own in got] == [("a", 1), ("b", 4), ("c", 6)]
    assert [own["cause"] for own in gateway.rejected()] == [
        "unsignable",
        "wrong-name",
        "unsignable",
    ]

    assert gateway.stop() == 0
    assert device.requests.get(timeout=PATIENCE) is None
    until(lambda: not client.manager.connected, "the session outlived the gateway")


@pytest.mark.parametrize("section", ["<![CDATA[</rpc-reply>", "<!--", "<?note ", "<x a='/>"])
def test_data_with_the_end_marker_cannot_pass_for_a_notification(
    before, ncclient, tmp_path, section
):
    forged = f"<data>secret{section}]]>]]>{EVENT.format('<made-up/>')}]]>]]>"
    device = Scripted(tmp_path, lambda request: forged)
    gateway = before(device)
    with pytest.raises(SessionCloseError):
        ncclient(gateway, password=device.PASSWORD).manager.get_config("running")
    assert gateway.counters() == {"sessions": 1, "sessions_lost": 1, "unreadable": 1}
    assert gateway.rejected()[0]["message"] == ""


def test_the_netconf_device_cannot_take_a_listed_devices_name(before, ncclient, tmp_path):
    device = Scripted(tmp_path, None)
    gateway = before(device, '[[device]]\naddress = "127.0.0.12"\nhostname = "r2.example"')
    client = ncclient(gateway, password=device.PASSWORD)
    for name in ["R2.example.", "<![CDATA[r2.example]]>", "r2.<!---->example", "r1.example"]:
        device.say(EVENT.format(f"<sysName>{name}</sysName><a/>"))
    assert client.feed().next().members["hostname"] == "r1.example"
    device.channel.sendall(b"<notification><half")
    device.channel.close()
    gateway.await_counters(signed=1, wrong_name=3, unreadable=1, sessions=1, sessions_lost=1)


def test_an_error_in_the_request_is_not_hidden_by_the_capability(netconfd, before, ncclient):
    client = ncclient(before(netconfd), password=netconfd.PASSWORD)
    selector = f'<system-capabilities xmlns="{SYSC}"/>'
    with pytest.raises(Refused):
        client.rpc(f'<get xmlns="{BASE}"><filter>{selector}</filter><bogus/></get>')


def test_a_comment_after_the_devices_last_message_is_no_loss(before, client_key, tmp_path):
    device = Scripted(tmp_path, lambda request: "<ok/>")
    secret(tmp_path / "secret", device.PASSWORD)
    gateway = before(device, user(client_key, "admin", 'upstream-password-file = "secret"'))
    done = run(*ssh(gateway, client_key), stdin=conversation("<close-session/>"))
    assert done.stdout.count(b"]]>]]>") == 2 and gateway.counters() == {"sessions": 1}
