"""`yangprov audit` on files, captures and a socket."""

import base64
import io
import json
import os
import pty
import signal
import socket
import struct
import subprocess

import cbor2
import dpkt
import pytest
from clients import to_xml
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from product import YANGPROV, Process, refusal, run, yangprov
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
        "stale": [(1, 1), (2, 1000), (3, 2)],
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
        "stale": {"valid": 3, "stale": 1},
        "wrap": {"valid": 2, "wraps": 1},
    }
    assert audit(b"\n".join(lines["gap"]), 1) == {"gap": {"valid": 2, "missing": 2}}
    assert audit(b"\n".join(lines["replay"]), 1) == {"replay": {"valid": 3, "replays": 1}}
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
    assert audit(data, 1)["r1"]["replays"] == 2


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
