"""The gateway between devices that send UDP-notif and a collector."""

import base64
import contextlib
import json
import re
import signal

import cbor2
import independent
import pytest
from clients import decode
from collectors import MockKafka, NetGauze, Relay, free_udp_port, until
from conftest import connector
from gateways import Device, Sink, datagrams
from product import ROOT, refusal, run, shared, tool, yangprov
from samples import sample, signed_lines, update
from test_collectors import audit, envelope_in

ENVELOPE = "ietf-yp-notification:envelope"
TIME = "2026-01-01T00:00:00Z"
FLEET = """
[[device]]
address = "127.0.0.11"
hostname = "r1.example"
[[device]]
address = "127.0.0.12"
hostname = "r2.example"
"""


@pytest.fixture
def sink():
    own = Sink()
    yield own
    own.close()


@pytest.fixture
def device():
    yield from connector(Device)


@pytest.fixture
def relay(gateway, sink):
    def start(config="", *arguments):
        return gateway(config, "--udp", "127.0.0.1:0", "--to", sink.url, *arguments)

    return start


def old_header(**members):
    members = {f"ietf-notification-sequencing:{name}": own for name, own in members.items()}
    event = {"ietf-yang-push:push-update": {"id": 5}}
    return {"ietf-notification:notification": {"eventTime": TIME} | members | event}


def report(message, key):
    done = yangprov("verify", "--key", key, "--require-binding", "--json", "-", stdin=message)
    return json.loads(done.stdout)


def unsigned_captures():
    """Each file of the routers and the cases that is one unsigned notification."""
    found = []
    for path in sorted([*shared("devices").iterdir(), *shared("cases").iterdir()]):
        done = yangprov("inspect", "--json", path, status=None)
        is_unsigned = b'"result":"unsigned"' in done.stdout
        if is_unsigned and b"rpc-reply" not in path.read_bytes():
            found.append(path)
    assert len(found) >= 20
    return found


def test_every_captured_notification_is_signed_and_keeps_its_contents(relay, sink, device):
    gateway = relay()
    router = device(gateway)
    for number, path in enumerate(unsigned_captures()):
        sent = path.read_bytes()
        router.send(sent, publisher=3244032291, message=number, room=1400)
        got = sink.next()
        assert (got.publisher, got.message) == (3244032291, number)
        assert got.media == {".json": 1, ".xml": 2, ".cbor": 3}[path.suffix]
        assert max(map(len, got.datagrams)) <= 1400
        header = report(got.payload, gateway.key)["envelope"]
        assert header["protected"] and header["hostname"], path
        if b"notification-contents" not in sent:
            assert independent.verify(got.payload, gateway.key, bound=True), path

        ((name, before),) = decode(sent).items()
        after = decode(got.payload)["envelope"]
        if name == "envelope":
            assert after == before | {"provenance": after["provenance"]}, path
        else:
            assert after["event-time"] == before.pop("eventTime", before.pop("event-time", None))
            assert after.get("sequence-number") == before.pop("sequenceNumber", None)
            assert after["hostname"] == before.pop("sysName", after["hostname"])
            assert after["contents"] == before, path
    assert gateway.counters() == {"signed": number + 1}


def test_json_updates_pass_the_real_netgauze(gateway, device, tmp_path):
    run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "id")
    kafka = MockKafka()
    collector = NetGauze(tmp_path, kafka, None, tmp_path / "id")
    try:
        signer = gateway("", "--udp", "127.0.0.1:0", "--to", f"udp://127.0.0.1:{collector.port}")
        is_update = [path for path in unsigned_captures() if b'push-update":' in path.read_bytes()]
        for number, path in enumerate(is_update):
            device(signer).send(path.read_bytes(), room=1400)
            records = kafka.read("plain", number + 1)
    finally:
        collector.finish()
    assert len(records) == len(is_update) >= 7
    assert all("ietf-yp-provenance:provenance" in envelope_in(own) for own in records)
    counts, _ = audit(signer, "-", None, stdin=b"\n".join(records))
    assert (counts["valid"], counts.get("not-valid")) == (len(records), None)


def test_netgauze_validates_through_the_gateway_for_a_publisher_that_does_not_sign(
    serve, gateway, tmp_path
):
    """It logs in to the sender for the modules, and the sender is now the gateway."""
    run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "id")
    early, late, kafka = Relay(), Relay(), MockKafka()
    server = serve(f"""
        hostname = "r1.example.net"
        signing.enabled = false
        receiver = [{{name = "gateway", address = "127.0.0.1", port = {early.port}}}]
        [[subscription]]
        id = 5
        receivers = ["gateway"]
        encoding = "json"
        period = "200ms"
        xpath = "/ietf-interfaces:interfaces/interface[name='lo']"
    """)
    user = f"""
        [[user]]
        name = "collector"
        ssh-keys = ["{(tmp_path / "id.pub").read_text().strip()}"]
        upstream-user = "admin"
        upstream-password-file = "{server.password_file}"
    """
    signer = gateway(
        *(user, "--udp", "127.0.0.1:0", "--to", f"udp://127.0.0.1:{late.port}"),
        *("--netconf", "127.0.0.1:0", "--upstream", f"netconf://{server.netconf}"),
        *("--upstream-host-key", server.state / "ssh_host_key.pub"),
    )
    collector = NetGauze(tmp_path, kafka, signer.netconf_port, tmp_path / "id")
    try:
        early.pass_on(signer.udp_port)
        late.pass_on(collector.port)
        records = kafka.read("validated", 5)
    finally:
        for part in [early, late]:
            part.close()
        collector.finish()
    counts, _ = audit(signer, "-", None, stdin=b"\n".join(records))
    assert counts["valid"] == len(records) >= 5


def test_a_loss_before_the_gateway_shows_across_its_restart_and_the_devices(relay, sink, device):
    lines, second = [], 0
    for numbers in [[1, 2, 4, 5], [6, 7, 1, 2]]:
        gateway = relay(FLEET)
        router = device(gateway, "127.0.0.11")
        for number in numbers:
            second += 10
            router.send(update("r1.example", number, second))
            lines.append(sink.next().payload)
        gateway.stop()
    counts, remarks = audit(gateway, "-", 1, stdin=b"\n".join(lines))
    assert counts == {"valid": 8, "missing": 1, "restarts": 1}
    assert "number 3 from r1.example" in remarks
    assert list(independent.claims(lines[0])) == [6]


def test_a_message_that_names_no_host_gets_its_devices_name(relay, sink, device):
    gateway = relay(FLEET)
    router = device(gateway, "127.0.0.12")
    members = {"event-time": TIME, "contents": {"example:up": {}}}
    prefixed = (
        '<e:envelope xmlns:e="urn:ietf:params:xml:ns:yang:ietf-yp-notification">'
        f"<e:event-time>{TIME}</e:event-time>"
        '<e:contents><up xmlns="urn:x"/></e:contents></e:envelope>'
    )
    for payload in [
        {ENVELOPE: members},
        cbor2.dumps({ENVELOPE: members}),
        cbor2.dumps({2957: {2: TIME, 1: {57000: {}}}}),
        prefixed.encode(),
        old_header(),
        {"example:bare-event": {}},
    ]:
        router.send(payload)
        got = sink.next().payload
        assert independent.verify(got, gateway.key, bound=True), payload
        header = report(got, gateway.key)["envelope"]
        assert (header["hostname"], header["sequence-number"]) == ("r2.example", None), payload


def test_strangers_and_devices_that_claim_anothers_name_are_refused(relay, sink, device, keys):
    gateway = relay(FLEET)
    stranger, r1 = device(gateway), device(gateway, "127.0.0.11")
    stranger.send(update("r1.example", 1))
    annotated = old_header()
    annotated["ietf-notification:notification"]["@x:sysName"] = "r2.example"
    claims = [
        update("r2.example", 1),
        update("unlisted.example", 1),
        cbor2.dumps(update("r2.example", 1)),
        old_header(sysName="r2.example"),
        annotated,
        {ENVELOPE: update("r1.example", 1)[ENVELOPE] | {"x:sysName": "r2.example"}},
        sample("envelope", "xml").replace(b"r1.example", b"r1<!---->.example"),
        signed_lines(keys()[0], [update("r2.example", 1)])[0],
    ]
    for claim in claims:
        r1.send(claim)
    r1.send(update("R1.Example.", 2))
    assert decode(sink.next().payload)["envelope"]["sequence-number"] == "2"
    gateway.await_counters(signed=1, unknown_sender=1, wrong_name=len(claims))
    first = gateway.rejected()[0]
    assert first["reason"].endswith('"r2.example", and its sender is configured as r1.example')
    assert first["from"].startswith("127.0.0.11:")


def test_devices_have_their_own_keys_sources_and_sockets(relay, sink, device, keys):
    own_key, own_public = keys("ES384")
    gateway = relay(FLEET + f'key = "{own_key}"\nkid = "r2"\nsource = "127.0.0.22"\n')
    routers = {name: device(gateway, f"127.0.0.1{name[1]}") for name in ["r1", "r2"]}
    # Both use the same ids, and their segments are mixed.
    payloads = {name: json.dumps(update(f"{name}.example", 1)).encode() for name in routers}
    for pair in zip(*(datagrams(own, room=50) for own in payloads.values()), strict=True):
        for router, datagram in zip(routers.values(), pair, strict=True):
            router.send_datagram(datagram)
    got = {own.sender[0]: own.payload for own in [sink.next(), sink.next()]}
    assert report(got["127.0.0.1"], gateway.key)["envelope"]["hostname"] == "r1.example"
    assert report(got["127.0.0.22"], own_public)["signatures"][0]["kid"] == "r2"


@pytest.mark.parametrize("options", [[], ["--countersign"]])
def test_what_is_signed_already_is_passed_on(relay, sink, device, keys, options):
    gateway = relay("", *options)
    (signed,) = signed_lines(keys()[0], [update("r1", 1)], "--bind")
    device(gateway).send(signed)
    got = sink.next().payload
    assert independent.verify(got, keys()[1], bound=True)
    assert independent.countersignatures(got, gateway.key) == [True] if options else got == signed
    assert gateway.counters() == {"passed_on": 1}


def test_a_value_that_looks_like_a_signature_does_not_pass_for_one(relay, sink, device, keys):
    gateway = relay()
    (signed,) = signed_lines(keys()[0], [update("r1", 1)])
    value = json.loads(signed)[ENVELOPE]["ietf-yp-provenance:provenance"]
    device(gateway).send({"example:login-failed": {"user": value}})
    assert report(sink.next().payload, gateway.key)["result"] == "valid"


def test_what_cannot_be_signed_is_counted_and_kept_and_never_passed_on(relay, sink, device):
    gateway = relay()
    router, good = device(gateway), json.dumps(update("r1", 1)).encode()
    unsignable = {
        good[:-1]: "line 1",
        good.replace(b'"id": 1', b'"id": 1, "id": 2'): "duplicate",
        good.replace(b'"octets": 1', b'"octets": 9007199254740993'): "RFC 7951",
        good.replace(b"eth0", b"eth\xff"): "UTF-8",
        good.replace(b'"contents"', b'"ietf-yp-provenance:provenance": "x", "contents"'): "COSE",
        b'<rpc-reply xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"/>': "one notification",
        b'{"ietf-yp-notification:envelope": {"contents": 5}}': "no notification",
        b"": "empty",
    }
    for payload in unsignable:
        router.send(payload)
    router.send(good, message=9)
    assert sink.next().message == 9
    for record, (payload, reason) in zip(gateway.rejected(), unsignable.items(), strict=True):
        kept = base64.b64decode(record.get("message-base64", "")) or record["message"].encode()
        assert (record["cause"], kept) == ("unsignable", payload)
        assert reason in record["reason"]

    router.send_datagram(b"not UDP-notif")
    router.send_datagram(datagrams(good, room=50)[0])
    gateway.stop()
    assert gateway.remarks()[-1] == "yangprov: 1 signed, 2 unreadable, 8 unsignable"
    assert "lacks its segment 1" in gateway.rejected()[-1]["reason"]


def test_a_collector_that_comes_late_gets_the_next_message(gateway, device):
    port = free_udp_port()
    signer = gateway("", "--udp", "127.0.0.1:0", "--to", f"udp://127.0.0.1:{port}")
    router = device(signer)
    router.send(update("r1", 1), message=1)
    signer.await_counters(signed=1)
    with contextlib.closing(Sink(port)) as sink:
        router.send(update("r1", 2), message=2)
        # The first may still have been on its way.
        assert sink.next().message == 2 or sink.next().message == 2


def test_the_file_of_rejected_messages_is_bounded(relay, device):
    gateway = relay("rejected-bytes = 65536")
    router = device(gateway)
    for number in range(1, 41):
        router.send(b"{" + b"\x01" * 20_000 if number % 10 else b"{%d" % number)
        gateway.await_counters(unsignable=number)
    assert sum(path.stat().st_size for path in gateway.state.glob("rejected*")) <= 65536
    assert gateway.rejected()[-1]["message"] == "{40"


def test_what_the_kernel_drops_is_counted_too(relay, device):
    gateway = relay()
    router, count = device(gateway), 2000
    gateway.process.send_signal(signal.SIGSTOP)
    for _ in range(count):
        router.send(b"x" * 60_000)
    gateway.process.send_signal(signal.SIGCONT)
    until(lambda: sum(gateway.counters().values()) == count, "a datagram vanished")
    assert gateway.counters()["dropped_by_kernel"] > 0


def test_sighup_reloads_keys_and_devices_and_keeps_them_after_an_error(relay, sink, device, keys):
    gateway = relay(FLEET)
    r3, (key, public) = device(gateway, "127.0.0.13"), keys()
    r3.send(update("r3", 1))
    gateway.await_counters(unknown_sender=1)
    config = '[[device]]\naddress = "127.0.0.13"\nhostname = "r3"\n[signing]\n'

    gateway.reload(config + f'key = "{key}"\nkid = "{gateway.kid}"')
    assert "is another key's" in gateway.remark("the old settings stay in use")
    gateway.reload(config + "colour = 1")
    assert "line 5" in gateway.remark("the old settings stay in use")
    device(gateway, "127.0.0.11").send(update("r1.example", 1))
    assert independent.verify(sink.next().payload, gateway.key)

    gateway.reload(config + f'key = "{key}"\nkid = "new"\n[udp]\nmax-segment-size = 600')
    assert gateway.line() == "reloaded kid=new"
    assert "[udp]" in gateway.remark("needs a restart")
    r3.send(update("r3", 2))
    assert independent.verify(sink.next().payload, public)
    device(gateway, "127.0.0.11").send(update("r1.example", 2))
    gateway.await_counters(signed=2, unknown_sender=2)


UDP = ("--udp", "127.0.0.1:0", "--to", "udp://127.0.0.1:9")
DEVICE = '[[device]]\naddress = "127.0.0.11"\nhostname = "r1"\n'
NETCONF = ("--netconf", "127.0.0.1:0", "--upstream", "netconf://127.0.0.1:9")


@pytest.mark.parametrize(
    ("config", "arguments", "message"),
    [
        ("", (), "give --udp and --to"),
        ("", UDP[:2], "needs --to"),
        ("", NETCONF, "needs --upstream-host-key"),
        ("", (*NETCONF, "--upstream-host-key", "gateway.toml"), "no SSH public key"),
        ("", (*UDP[:3], "127.0.0.1:9"), "udp://HOST:PORT"),
        ("", (*UDP, "--carry", "annotation"), "--carry is for NETCONF"),
        ("", (*UDP, "--hostname", "a b"), "not a host name"),
        ("version = 2", UDP, "version 1 only"),
        ("udp.max-segment-size = 10", UDP, "from 64"),
        (DEVICE * 2, UDP, "listed twice"),
        (DEVICE + 'kid = "k"', UDP, "line 1: a device's kid"),
        (DEVICE + 'key = "absent.pem"', UDP, "absent.pem"),
        (DEVICE + 'source = "::1"', UDP, "cannot send to"),
        ('[[user]]\nname = "a"\nssh-keys = []', UDP, "give one of"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(tmp_path, config, arguments, message):
    (tmp_path / "gateway.toml").write_text(config)
    options = ("--state-dir", "state", "--config", "gateway.toml", *arguments)
    assert message in refusal("gateway", *options, cwd=tmp_path)


def test_modules_writes_its_own_without_those_of_the_rfcs_and_says_what_it_lacks(tmp_path):
    done = yangprov("modules", "--dir", tmp_path / "new", env={"HOME": str(tmp_path)})
    name = "ietf-yp-provenance@2025-05-09.yang"
    assert (tmp_path / "new" / name).read_text() == (ROOT / "yang" / name).read_text()
    library = (tmp_path / "new/yang-library.xml").read_text()
    assert ">ietf-yp-provenance</augmented-by>" in library
    # This machine may have the RFCs' modules in a usual place.
    assert (b"ietf-yang-push" in done.stderr) == ("<name>ietf-yang-push<" not in library)


def test_the_example_configuration_starts_as_it_is_and_with_its_device(relay):
    example = (ROOT / "examples/gateway.toml").read_text()
    gateway = relay(example)
    gateway.reload(re.sub(r'(?m)^#~ (\[\[device|address|hostname = "router1")', r"\1", example))
    assert gateway.line().startswith("reloaded")
