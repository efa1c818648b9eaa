"""A server on libnetconf2 with the encoder's patch and its glue, and real clients."""

import json
import os
import re
import shutil
import socket
from xml.sax.saxutils import escape

import independent
import libnetconf2
import paramiko
import pytest
from clients import BASE, SN, Ncclient, decode, to_xml
from product import PATIENCE, ROOT, TARGET, Process, need, run, tool, yangprov

GLUE, PATCHED = ROOT / "ffi/libnetconf2", TARGET / "libnetconf2"
SUBSCRIBE = '<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>'
TIME = "2026-01-01T02:00:00.25+02:00"
# The marks of both framings, characters of several bytes, and more than libnetconf2's buffer holds.
TEXTS = ["short", "]]>]]>\n##\n\n#4\n<&> ü€😀", "long ü" * 20_000]
VALGRIND = ("-q", "--error-exitcode=99", "--leak-check=full", "--errors-for-leak-kinds=definite")


@pytest.fixture(scope="module")
def hooked(tmp_path_factory):
    program = tmp_path_factory.mktemp("hooked") / "server"
    need(PATCHED / "built.patch", "the libnetconf2 that tools/setup-libnetconf2 builds")
    flags = ["-DWITH_HOOK", f"-I{GLUE}", GLUE / "yangprov_nc.c"]
    for prefix in PATCHED / "installed", need(TARGET / "installed", "the installed C library"):
        flags += [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"]
    flags += ["-lyangprov", *libnetconf2.packaged_flags()]
    run(*libnetconf2.CC, libnetconf2.SOURCES / "server.c", "-o", program, *flags)
    return program


def free_port():
    """libnetconf2 cannot be asked to choose one."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server(Process):
    def __init__(self, folder, command, key, carrier):
        # `Ncclient` looks for the host key in the state folder.
        self.state, self.netconf_port = folder, free_port()
        host_key = paramiko.ECDSAKey.generate()
        host_key.write_private_key_file(folder / "ssh_host_key")
        (folder / "ssh_host_key.pub").write_text(f"{host_key.get_name()} {host_key.get_base64()}")
        # The packaged client finds the module there too.
        shutil.copy(libnetconf2.SOURCES / "example.yang", folder)
        modules = f"{os.environ['YANG_MODPATH']}:{folder}"
        arguments = self.netconf_port, folder / "ssh_host_key", modules
        super().__init__(*command, *arguments, key, carrier)
        assert self.line(timeout=120) == "ready", self.remarks()


class Client(Ncclient):
    def __init__(self, server, **options):
        super().__init__(server, password="secret", **options)

    def listen(self):
        self.rpc(SUBSCRIBE)
        return self

    def set_envelope(self, value):
        self.merge(with_envelope(value))

    def raise_alarms(self, *arguments, **options):
        """How many sends failed now, and how many failures the glue has counted in all."""
        output = self.rpc(alarms(*arguments, **options))
        return int(output["refused"]), int(output["counted"])

    def take(self):
        return self.listener.messages.get(timeout=PATIENCE)

    def has_no_more(self):
        # The reply comes after whatever was sent before it.
        self.raise_alarms(count=0)
        return self.listener.messages.empty()


@pytest.fixture
def start(hooked, keys, tmp_path):
    """Starts servers, each of which must stop in good order at the end."""
    started = []

    def one(command=(hooked,), key=None, carrier="none"):
        started.append(Server(tmp_path, command, key or keys()[0], carrier))
        return started[-1]

    yield one
    statuses = [server.stop() for server in started]
    assert not any(statuses), [server.remarks() for server in started]


@pytest.fixture
def client(start):
    opened = []

    def one(server, **options):
        opened.append(Client(server, **options))
        return opened[-1]

    yield one
    for own in opened:
        own.close()


def with_envelope(value):
    return {f"{SN}:subscriptions": {"ietf-yp-notification:enable-notification-envelope": value}}


def alarms(text="short", time=TIME, count=1, threads=1):
    leaves = f"<text>{escape(text)}</text><time>{escape(time)}</time>"
    leaves += f"<count>{count}</count><threads>{threads}</threads>"
    return f'<raise xmlns="urn:example">{leaves}</raise>'


def summary(message):
    """The sequence number, or None under the plain header, and the alarm's text."""
    ((header, members),) = decode(message).items()
    if header == "notification":
        return None, members["alarm"]["text"]
    return int(members["sequence-number"]), members["contents"]["alarm"]["text"]


def audit(saved, public, status=0):
    options = "--key", public, "--require-binding", "--json", "-"
    return json.loads(yangprov("audit", *options, stdin=saved, status=status).stdout)["total"]


def converse(server, version, requests):
    """The server's hello, and all the bytes that it sends after that, framing included."""
    with paramiko.Transport(("127.0.0.1", server.netconf_port)) as transport:
        transport.connect(username="admin", password="secret")
        channel = transport.open_session()
        channel.settimeout(PATIENCE)
        channel.invoke_subsystem("netconf")
        capability = f"<capability>urn:ietf:params:netconf:base:{version}</capability>"
        hello = f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities></hello>]]>]]>'
        channel.sendall(hello.encode())
        for request in [*requests, "<close-session/>"]:
            rpc = f'<rpc xmlns="{BASE}" message-id="1">{request}</rpc>'.encode()
            chunked = b"\n#%d\n%s\n##\n" % (len(rpc), rpc)
            channel.sendall(rpc + b"]]>]]>" if version == "1.0" else chunked)
        hello, mark, rest = channel.makefile("rb").read().partition(b"]]>]]>")
    return hello + mark, rest


def test_a_server_on_the_patched_libnetconf2_sends_envelopes_that_verify(start, client, keys):
    subscriber, public = client(start()), keys()[1]
    subscriber.set_envelope(True)
    subscriber.listen()
    for number, text in enumerate(TEXTS, 1):
        assert subscriber.raise_alarms(text) == (0, 0)
        message = subscriber.take()
        assert summary(message) == (number, text)
        assert decode(message)["envelope"]["event-time"] == TIME
        assert independent.verify(message, public, bound=True)
        yangprov("verify", "--key", public, "--require-binding", "-", stdin=message)
        altered = message.replace(b"</text>", b"!</text>")
        assert not independent.verify(altered, public)
        yangprov("verify", "--key", public, "-", stdin=altered, status=1)
    assert subscriber.manager.take_notification(block=False) is None


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_with_the_setting_off_the_bytes_are_those_of_the_packaged_library(start, tmp_path, version):
    packaged = tmp_path / "packaged"
    source = libnetconf2.SOURCES / "server.c"
    run(*libnetconf2.CC, source, "-o", packaged, *libnetconf2.packaged_flags())
    assert str(PATCHED).encode() not in run("ldd", packaged).stdout

    requests = [SUBSCRIBE, *map(alarms, TEXTS)]
    # The hellos differ by the modules that the host has loaded.
    _, expected = converse(start([packaged]), version, requests)
    assert expected.count(b"</notification>") == len(TEXTS)
    assert converse(start(), version, requests)[1] == expected


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_envelopes_keep_to_both_framings(start, keys, version):
    edit = {"target": {"running": {}}, "config": with_envelope(True)}
    requests = [to_xml("ietf-netconf:edit-config", edit), SUBSCRIBE, *map(alarms, TEXTS)]
    hello, saved = converse(start(), version, requests)
    assert saved.endswith(b"]]>]]>" if version == "1.0" else b"\n##\n")
    assert audit(hello + saved, keys()[1])["valid"] == len(TEXTS)
    if version == "1.0":
        envelopes = [own for own in saved.split(b"]]>]]>") if own.startswith(b"<envelope")]
    else:
        envelopes = [own for own in unchunk(saved) if own.startswith(b"<envelope")]
    assert [summary(own) for own in envelopes] == list(enumerate(TEXTS, 1))
    assert all(independent.verify(own, keys()[1]) for own in envelopes)


def unchunk(saved):
    """The messages of RFC 6242 section 4.2, where each size must be exact."""
    message = b""
    while saved:
        header = re.match(rb"\n#(#|[1-9]\d*)\n", saved)
        saved = saved[header.end() :]
        if header[1] == b"#":
            yield message
            message = b""
        else:
            size = int(header[1])
            message, saved = message + saved[:size], saved[size:]


def test_the_setting_switches_at_run_time_under_valgrind(start, client, hooked):
    server = start([tool("valgrind"), *VALGRIND, hooked])
    subscriber = client(server).listen()

    def hear(text):
        subscriber.raise_alarms(text)
        return summary(subscriber.take())

    assert hear("at first") == (None, "at first")
    subscriber.set_envelope(False)
    assert subscriber.has_no_more()

    # A change ends the subscription, and says so under the header that it had.
    subscriber.set_envelope(True)
    assert summary(subscriber.take()) == (None, "ended")
    subscriber.listen()
    assert hear("on") == (1, "on")
    subscriber.merge({"ietf-netconf-acm:nacm": {"enable-nacm": False}} | with_envelope(True))
    assert subscriber.raise_alarms(time="<") == (1, 1)
    assert hear("still on") == (3, "still on")

    for number, off in (4, with_envelope(False)), (5, {}):
        subscriber.merge(off)
        assert summary(subscriber.take()) == (number, "ended")
        subscriber.listen()
        assert hear("off") == (None, "off")
        subscriber.set_envelope(True)
        assert summary(subscriber.take()) == (None, "ended")
        subscriber.listen()

    state = subscriber.get("ietf-system-capabilities:system-capabilities")
    metadata = {"hostname-sequence-number": "true", "notification-provenance": "true"}
    assert state["subscription-capabilities"] == {
        "max-nodes-per-update": "100",
        "notification-metadata": {"envelope": "true", "metadata": metadata},
    }


@pytest.mark.parametrize("carrier", ["envelope", "annotation"])
def test_each_sessions_numbers_audit_cleanly(start, client, keys, carrier):
    server, subscribers = start(carrier=carrier), []
    operator = client(server)
    operator.set_envelope(carrier == "envelope")
    for _ in range(3):
        subscribers.append(client(server).listen())
        assert operator.raise_alarms(count=5, threads=4) == (0, 0)
    for subscriber, count in zip(subscribers, (60, 40, 20), strict=True):
        messages = [subscriber.take() for _ in range(count)]
        assert subscriber.has_no_more()
        total = audit(b"\n".join(messages), keys()[1])
        assert {name: own for name, own in total.items() if own} == {"valid": count}
        del messages[7]
        assert audit(b"\n".join(messages), keys()[1], status=1)["missing"] == 1


@pytest.mark.parametrize("carrier", ["envelope", "annotation"])
def test_what_cannot_be_signed_is_counted_and_not_sent(tpm, start, client, tmp_path, carrier):
    public = tmp_path / "public.pem"
    yangprov("public-key", "--key", tpm.uri(), "-o", public)
    subscriber = client(start(key=tpm.uri(), carrier=carrier))
    subscriber.set_envelope(carrier == "envelope")
    subscriber.listen()

    assert subscriber.raise_alarms() == (0, 0)
    assert subscriber.raise_alarms(time="yesterday") == (1, 1)
    assert subscriber.raise_alarms() == (0, 1)
    total = audit(subscriber.take() + subscriber.take(), public, status=1)
    assert (total["valid"], total["missing"]) == (2, 1)

    tpm.process.stop()
    assert subscriber.raise_alarms(count=2) == (2, 3)
    assert subscriber.has_no_more()


def test_the_annotation_reaches_clients_that_know_no_envelope(start, client, keys, tmp_path):
    server = start(carrier="annotation")
    subscriber = client(server).listen()
    with libnetconf2.receive(server.netconf_port, "admin", "secret", 1, tmp_path) as packaged:
        assert packaged.stdout.readline() == "subscribed\n"
        subscriber.raise_alarms()
        name, signature = packaged.stdout.readline().split()
    assert (packaged.returncode, name) == (0, "alarm")

    message = subscriber.manager.take_notification(timeout=PATIENCE).notification_xml.encode()
    assert independent.verify(message, keys()[1], "annotation", bound=True)
    yangprov("verify", "--key", keys()[1], "--require-binding", "-", stdin=message)
    # The other session got the same message, with a signature of its own.
    other = re.sub(rb'(?<=provenance=")[^"]+', signature.encode(), message)
    assert other != message and independent.verify(other, keys()[1], "annotation")

    # The envelope wins where both are on.
    subscriber.set_envelope(True)
    subscriber.listen().raise_alarms()
    assert [summary(subscriber.take())[0] for _ in range(3)] == [None, None, 3]


def test_the_packaged_client_sees_no_signature_by_default_and_rejects_envelopes(
    start, client, tmp_path
):
    server = start()
    operator = client(server)
    for is_on, expected in (False, (0, "alarm -\n")), (True, (1, "")):
        operator.set_envelope(is_on)
        with libnetconf2.receive(server.netconf_port, "admin", "secret", 1, tmp_path) as packaged:
            assert packaged.stdout.readline() == "subscribed\n"
            operator.raise_alarms()
            printed = packaged.stdout.read()
        assert (packaged.returncode, printed) == expected


@pytest.mark.parametrize("name", ["io.c", "messages_server.h", "session_p.h"])
def test_the_patch_only_adds_and_stops_the_build_of_another_version(tmp_path, name):
    patch = (GLUE / "encoder.patch").read_text()
    hunks = patch[patch.index("--- a/") :].splitlines()
    assert all(line.startswith(("+", "@@ ", "--- a/")) for line in hunks)

    source = tmp_path / "source"
    shutil.copytree(need(PATCHED / "original", "the source of libnetconf2"), source)
    moved = source / "src" / name
    moved.write_text("\n" + moved.read_text())
    run("patch", "-d", source, "-p1", stdin=patch.encode())
    complaint = run("cmake", "-S", source, "-B", tmp_path / "build", status=1).stderr.decode()
    assert f"another version of src/{name}" in " ".join(complaint.split())
