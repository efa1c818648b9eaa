"""`yangprov audit` on files, captures and a socket."""

import base64
import io
import json
import os
import pty
import re
import signal
import socket
import struct
import subprocess
import time

import cbor2
import dpkt
import independent
import pytest
from clients import BASE, SN, periodic, to_xml
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from product import YANGPROV, Process, refusal, run, tool, yangprov
from samples import fleet, signed_lines, update


@pytest.fixture
def audit(keys):
    """Gives each publisher's counts that are not zero."""

    def counts(data, status, *options):
        done = yangprov(
            "audit", "--key", keys()[1], "--json", *options, "-", stdin=data, status=status
        )
        rows = json.loads(done.stdout)["publishers"]
        return {
            name: {what: count for what, count in row.items() if count}
            for name, row in rows.items()
        }

    return counts


def test_each_finding_is_put_down_to_its_publisher(audit, keys):
    series = {
        "gap": [(1, 1), (4, 4)],
        "replay": [(1, 1), (2, 2), (1, 1)],
        "reorder": [(1, 1), (3, 3), (2, 2)],
        "restart": [(70, 1), (1, 2)],
        "stale": [(1, 1), (3, 1000), (2, 2)],
        "backdated": [(1, 1), (2, 1000), (3, 2)],
        "wrap": [(2**32 - 1, 1), (0, 2)],
    }
    lines = {
        host: signed_lines(keys()[0], (update(host, *own) for own in all), "--bind")
        for host, all in series.items()
    }
    innocent = [line for host in ["reorder", "restart", "stale", "wrap"] for line in lines[host]]
    assert audit(b"\n".join(innocent), 0) == {
        "reorder": {"valid": 3, "reordered": 1},
        "restart": {"valid": 2, "restarts": 1},
        "stale": {"valid": 3, "stale": 1, "reordered": 1},
        "wrap": {"valid": 2, "wraps": 1},
    }
    assert audit(b"\n".join(lines["gap"]), 1) == {"gap": {"valid": 2, "missing": 2}}
    assert audit(b"\n".join(lines["replay"]), 1) == {"replay": {"valid": 3, "replays": 1}}
    assert audit(b"\n".join(lines["backdated"]), 1)["backdated"]["backdated"] == 1
    forged = [b"\xff{", lines["gap"][0], lines["gap"][1].replace(b"eth0", b"eth9"), b"[" * 9999]
    assert audit(b"\n".join(forged), 1) == {
        "gap": {"valid": 1, "not-valid": 1},
        "(others)": {"not-valid": 2},
    }


def test_the_table_says_whether_headers_were_bound(keys):
    command = ["audit", "--key", keys()[1], "-"]
    table = yangprov(
        *command, stdin=signed_lines(keys()[0], [update("r\x1b1", 1)])[0]
    ).stdout.decode()
    assert table.splitlines()[1].split()[:3] == ["r\\u{1b}1", "1", "0"] and "are not bound" in table
    assert b"has its header bound" in yangprov(*command, stdin=fleet(keys()[0], 1)[0]).stdout
    assert "no message" in refusal(*command)


def test_numbers_may_run_for_each_subscription(audit, keys):
    updates = [update("r1", number) for number in [0, 0, 1, 1]]
    for own in updates[1::2]:
        own["ietf-yp-notification:envelope"]["contents"]["ietf-yang-push:push-update"]["id"] = 2
    data = b"\n".join(signed_lines(keys()[0], updates, "--bind"))
    assert audit(data, 0, "--per-subscription") == {"r1": {"valid": 4}}
    assert audit(data, 0) == {"r1": {"valid": 4}}


def test_the_trust_store_says_how_each_host_numbers(keys, tmp_path):
    def lines(host):
        updates = [update(host, number) for number in [7, 30]]
        updates[1][ENVELOPE]["contents"]["ietf-yang-push:push-update"]["id"] = 2
        return signed_lines(keys()[0], updates, "--bind")

    store, key = tmp_path / "trust.toml", f'[[key]]\nkid = "k1"\nfile = "{keys()[1]}"\n'
    entry = '[[publisher]]\nhostnames = ["{}"]\nnumbering = "{}"\n'.format
    store.write_text(key + entry("*.xr.example", "subscription") + entry("B.xr.example.", "host"))
    data = b"\n".join(own for host in ["a.xr.example", "b.xr.example", "c"] for own in lines(host))
    for options, missing in [([], [0, 22, 22]), (["--per-subscription"], [0, 22, 0])]:
        done = yangprov("audit", "--trust", store, "--json", *options, "-", stdin=data, status=1)
        assert [row["missing"] for row in json.loads(done.stdout)["publishers"].values()] == missing
    for wrong in [entry("a", "card"), entry("a", "host") + entry("A", "subscription")]:
        store.write_text(key + wrong)
        assert "numbering" in refusal("audit", "--trust", store, "-", stdin=data)


def test_every_gap_is_named(keys):
    numbers = [(2**32 - 2, 1), (2, 5), (5, 9), (3, 7)]
    lines = signed_lines(keys()[0], (update("r1", *own) for own in numbers), "--bind")
    command = ["audit", "--key", keys()[1], "-"]
    done = yangprov(*command, stdin=b"\n".join(lines), status=1)
    live = [line.rpartition(": ")[2] for line in done.stderr.decode().splitlines()]
    assert live == ["numbers 4294967295 to 1 from r1", "numbers 3 to 4 from r1"]
    assert done.stdout.decode().endswith(
        "\nMissing: numbers 4294967295 to 1 from r1\nMissing: number 4 from r1\n"
    )
    restart = signed_lines(keys()[0], [update("r1", 900, 1), update("r1", 4, 60)], "--bind")
    done = yangprov(*command, "--json", stdin=b"\n".join(restart), status=1)
    assert done.stderr.endswith(b"missing: numbers 1 to 3 from r1\n")
    gap = {"publisher": "r1", "publisher-id": 0, "subscription": None, "first": 1, "last": 3}
    assert json.loads(done.stdout)["gaps"] == [gap]


def test_at_finds_the_message_in_any_record(audit, keys):
    rows = [{"ns": 2**62 + 1, "row": {"raw": json.loads(own)}} for own in fleet(keys()[0], 2)]
    rows[1]["row"]["raw"] = json.dumps(rows[1]["row"]["raw"])
    data = "\n".join(map(json.dumps, rows)).encode()
    assert audit(data, 0, "--at", "/row/raw") == {"r0": {"valid": 2}}


def test_an_old_run_cannot_stand_in_for_the_present_one(serve, tmp_path):
    """The two are a second apart, which no event time would tell from jitter."""

    def session(server):
        options = ["--key", server.key, "--period", "100ms", "--count", 4, "-o", "-"]
        return yangprov("subscribe", *server.login("https"), *options).stdout.splitlines(True)

    first = serve("signing.bind = true")
    old = session(first)
    first.stop()
    server = serve("signing.bind = true")
    earlier, new = session(server), session(server)
    claims = [independent.claims(own[0]) for own in [old, earlier, new]]
    assert claims[0]["run"] != claims[1]["run"] == claims[2]["run"]
    assert claims[1]["counter"] != claims[2]["counter"] and abs(claims[2][6] - time.time()) < 60

    def status(lines):
        return yangprov(
            "audit", "--key", server.key, "-", stdin=b"".join(lines), status=None
        ).returncode

    assert status(old + earlier + new) == 0
    for other in [old, earlier]:
        for lines in [
            new[:1] + other[1:3] + new[3:],
            new[:2] + other[2:],
            new + other,
            other[:2] + new[2:],
        ]:
            assert status(lines) == 1


def test_saved_sessions_and_event_streams_are_read(serve, tmp_path):
    """As OpenSSH and curl write them."""
    run(tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "id")
    user = f'[[user]]\nname = "ops"\nssh-keys = ["{(tmp_path / "id.pub").read_text().strip()}"]'
    server = serve(f"signing.bind = true\n{user}")
    known = tmp_path / "known_hosts"
    known.write_text(
        f"[127.0.0.1]:{server.netconf_port} {(server.state / 'ssh_host_key.pub').read_text()}"
    )
    request = to_xml(f"{SN}:establish-subscription", periodic(10))
    request = f'<rpc xmlns="{BASE}" message-id="1">{request}</rpc>'

    def save(command, stdin=b""):
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
            client.stdin.write(stdin)
            client.stdin.flush()
            saved = b""
            while saved.count(b"point-in-time") < 6 or not saved.endswith(
                (b"]]>]]>", b"##\n", b"\n\n")
            ):
                saved += (more := client.stdout.read1())
                assert more, saved
            client.kill()
        return saved

    files = []
    for version, framed in [
        ("1.0", f"{request}]]>]]>"),
        ("1.1", f"\n#{len(request)}\n{request}\n##\n"),
    ]:
        capability = f"<capability>urn:ietf:params:netconf:base:{version}</capability>"
        hello = f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities></hello>]]>]]>'
        options = ["-F", "/dev/null", "-o", f"UserKnownHostsFile={known}", "-i", tmp_path / "id"]
        ssh = [
            tool("ssh"),
            *options,
            "-p",
            str(server.netconf_port),
            "ops@127.0.0.1",
            "-s",
            "netconf",
        ]
        files.append((save(ssh, (hello + framed).encode()), 2))
    curl = [
        "curl",
        "-s",
        "--noproxy",
        "*",
        "--cacert",
        server.certificate,
        "-u",
        f"admin:{server.PASSWORD}",
    ]
    url = f"https://{server.restconf}/restconf/operations/{SN}:establish-subscription"
    body = [
        "-H",
        "Content-Type: application/yang-data+json",
        "-d",
        json.dumps({f"{SN}:input": periodic(10)}),
    ]
    uri = re.search(r'https[^"]*', run(*curl, *body, url).stdout.decode())[0]
    files.append((save([*curl, "-iN", uri]), 0))
    for saved, skipped in files:
        report = json.loads(
            yangprov("audit", "--key", server.key, "--json", "-", stdin=saved).stdout
        )
        assert (report["total"]["valid"], report["skipped"]) == (saved.count(b"0oRY"), skipped)


def datagrams(message, id, room=200):
    pieces = [message[at : at + room] for at in range(0, len(message), room)]
    return [
        struct.pack(
            ">BBHIIBBH", 0x21, 16, 16 + len(piece), 1, id, 1, 4, at << 1 | (at == len(pieces) - 1)
        )
        + piece
        for at, piece in enumerate(pieces)
    ]


def capture(writer, messages):
    """Ethernet frames, each datagram in two IP fragments, with other traffic between."""
    out = io.BytesIO()
    file = writer(out)
    payloads = [
        own
        for id, message in enumerate(messages)
        for own in [b"some other protocol", *datagrams(message, id)]
    ]
    for id, payload in enumerate(payloads):
        udp = bytes(dpkt.udp.UDP(sport=9, dport=10003, ulen=8 + len(payload), data=payload))
        for offset, more, data in [(0, 1, udp[:16]), (16, 0, udp[16:])]:
            ip = dpkt.ip.IP(
                src=bytes([192, 0, 2, 1]), dst=bytes([192, 0, 2, 2]), p=17, id=id, data=data
            )
            ip.mf, ip.offset = more, offset // 8
            file.writepkt(bytes(dpkt.ethernet.Ethernet(data=ip)), 1_800_000_003)
    return out.getvalue()


@pytest.mark.parametrize(
    "form", ["cbor", "marker", "chunks", "pcap", "pcapng", "wrapped", "utf-16-le", "utf-16-be"]
)
def test_each_form_of_file_gives_the_same_findings(audit, keys, form):
    def sign(document):
        return yangprov(
            "sign", "--key", keys()[0], "--kid", "k1", "--bind", "-", stdin=document
        ).stdout

    encode = {"cbor": cbor2.dumps, "wrapped": lambda own: json.dumps(own).encode()}.get(
        form, lambda own: to_xml(*[*own.items()][0]).encode()
    )
    messages = [sign(encode(update("r1", number))) for number in [1, 2, 3, 5]]
    messages[1] = messages[1].replace(b"eth0", b"eth9")
    data = {
        "cbor": b"".join,
        "marker": b"]]>]]>".join,
        "chunks": lambda all: b"".join(b"\n#%d\n%s\n##\n" % (len(own), own) for own in all),
        "utf-16-le": lambda all: (b"\xef\xbb\xbf" + b"\r\n".join(all)).decode().encode(form),
        "utf-16-be": lambda all: (b"\xef\xbb\xbf" + b"]]>]]>".join(all)).decode().encode(form),
        "pcap": lambda all: capture(dpkt.pcap.Writer, all),
        "pcapng": lambda all: capture(dpkt.pcapng.Writer, all),
        "wrapped": lambda all: b"\n".join(
            b'{"ietf-telemetry-message:message":{"payload":%s}}' % own for own in all
        ),
    }[form](messages)
    assert audit(data, 1) == {"r1": {"valid": 3, "not-valid": 1, "missing": 2}}
    if form.startswith("pcap"):
        assert audit(data, 1, "--max-age", "1s")["r1"]["stale"] == 1
        assert audit(data[:-30], 2)["r1"]["valid"] == 2


def test_a_lone_surrogate_in_utf_16_spoils_only_its_own_message(audit, keys):
    documents = [json.dumps(update("r1", number)).replace("eth0", "\ufffd") for number in [1, 2]]
    sign = ["sign", "--key", keys()[0], "--kid", "k1", "--bind", "--lines", "-"]
    data = yangprov(*sign, stdin="\n".join(documents).encode()).stdout.decode().encode("utf-16")
    assert audit(data.replace(b"\xfd\xff", b"\x00\xd8", 1), 1) == {
        "r1": {"valid": 1},
        "(others)": {"not-valid": 1},
    }


ENVELOPE, WRAPPER = "ietf-yp-notification:envelope", "ietf-telemetry-message:message"


def bound(document, key, kid, *options):
    sign = ["sign", "--key", key, "--kid", kid, "--bind", *options, "-"]
    return json.loads(yangprov(*sign, stdin=json.dumps(document).encode()).stdout)


def nameless(key):
    document = update("r1", 1)
    del document[ENVELOPE]["hostname"]
    return bound(document, key, "k1")


def test_a_pasted_or_stripped_signature_does_not_choose_the_publisher(keys, tmp_path):
    signed, store = nameless(keys()[0]), tmp_path / "trust"
    store.write_text("".join(f'[[key]]\nkid = "k{n}"\nfile = "{keys()[1]}"\n' for n in [1, 2]))
    stranger = cbor2.CBORTag(18, [cbor2.dumps({1: -7, 4: b"stranger"}), {}, None, bytes(64)])
    beside = {"ypmd:provenance": base64.b64encode(cbor2.dumps(stranger)).decode()}
    on_payload = ["--method", "annotation", "--at", "/message/payload"]
    for other in [
        {WRAPPER: {"payload": signed, "@payload": beside}},
        bound({WRAPPER: {"payload": signed}}, keys()[0], "k2", *on_payload),
    ]:
        lines = f"{json.dumps(signed)}\n{json.dumps(other)}".encode()
        done = yangprov("audit", "--trust", store, "--json", "-", stdin=lines, status=1)
        assert json.loads(done.stdout)["publishers"]["kid k1"]["replays"] == 1


def test_an_unprotected_kid_does_not_choose_the_publisher(keys, tmp_path):
    (private, public), leaf = keys("EdDSA"), "ietf-yp-provenance:provenance"
    signed = nameless(private)
    content = yangprov("inspect", "--canonical", "-", stdin=json.dumps(signed).encode()).stdout
    header = cbor2.loads(cbor2.loads(base64.b64decode(signed[ENVELOPE][leaf])).value[0])
    protected = cbor2.dumps({label: value for label, value in header.items() if label != 4})
    key = load_pem_private_key(private.read_bytes(), None)
    value = key.sign(cbor2.dumps(["Signature1", protected, content, b""]))

    def replays(kids, *trust):
        lines = ""
        for kid in kids:
            message = cbor2.dumps(cbor2.CBORTag(18, [protected, kid, None, value]))
            signed[ENVELOPE][leaf] = base64.b64encode(message).decode()
            lines += json.dumps(signed) + "\n"
        done = yangprov("audit", *trust, "--json", "-", stdin=lines.encode(), status=1)
        return {name: row["replays"] for name, row in json.loads(done.stdout)["publishers"].items()}

    assert replays([{4: b"a"}, {4: b"b"}, {}], "--key", public) == {"(the key)": 2}
    # In a trust store the kid selects the key, so it cannot be changed.
    (tmp_path / "trust").write_text(f'[[key]]\nkid = "a"\nfile = "{public}"')
    assert replays([{4: b"a"}] * 2, "--trust", tmp_path / "trust") == {"kid a": 1}


def test_a_socket_with_metrics_and_keys_that_are_read_again(keys, tmp_path):
    lines, store = fleet(keys()[0], 3), tmp_path / "trust.toml"
    store.write_text("")
    process = Process(
        YANGPROV,
        "audit",
        "--trust",
        store,
        "--json",
        "--metrics",
        "127.0.0.1:0",
        "udp://127.0.0.1:0",
    )
    metrics, port = (
        process.remark("metrics").split()[-1],
        int(process.remark("listening").rpartition(":")[2]),
    )
    with socket.socket(type=socket.SOCK_DGRAM) as sender:

        def send(id):
            for datagram in [b"noise", *datagrams(lines[id], id)]:
                sender.sendto(datagram, ("127.0.0.1", port))

        send(0)
        process.remark("unknown-key")
        for text, answer in [
            ("[[", "old keys stay"),
            (f'[[key]]\nkid = "k1"\nfile = "{keys()[1]}"', "read again"),
        ]:
            store.write_text(text)
            process.process.send_signal(signal.SIGHUP)
            process.remark(answer)
        for id in [1, 2, 2]:
            send(id)
    process.remark("a replay")
    text = run("curl", "-s", "--noproxy", "*", metrics).stdout.decode()
    assert (
        "\nyangprov_audit_valid_total 3\n" in text and "\nyangprov_audit_replays_total 1\n" in text
    )
    assert process.stop() == 1 and json.loads(process.line())["total"]["not-valid"] == 1


def test_a_terminal_sees_progress(keys):
    ours, theirs = pty.openpty()
    command = [YANGPROV, "audit", "--key", keys()[1], "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=theirs
    ) as process:
        os.close(theirs)
        process.stdin.write(b"\n".join(fleet(keys()[0], 2)) + b"\n")
        process.stdin.flush()
        assert any(b"2 messages" in os.read(ours, 1000) for _ in range(40))
        process.communicate()
    os.close(ours)
