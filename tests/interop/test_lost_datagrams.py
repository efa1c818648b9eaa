"""What arrives over UDP and never becomes a message is counted, with its cause."""

import io
import json
import socket

import dpkt
import pytest
from product import YANGPROV, Process, yangprov
from samples import fleet
from test_audit import datagrams


def frames(payloads, change=lambda frame: [frame]):
    out = io.BytesIO()
    file = dpkt.pcap.Writer(out)
    for id, payload in enumerate(payloads):
        udp = dpkt.udp.UDP(sport=9, dport=10003, ulen=8 + len(payload), data=payload)
        ip = dpkt.ip.IP(src=bytes([192, 0, 2, 1]), dst=bytes([192, 0, 2, 2]), p=17, id=id, data=udp)
        for own in change(ip) if id == len(payloads) - 1 else [ip]:
            frame = own if isinstance(own, bytes) else bytes(dpkt.ethernet.Ethernet(data=own))
            file.writepkt(frame, 1_800_000_003)
    return out.getvalue()


def test_nothing_in_a_capture_vanishes(keys):
    first, last = fleet(keys()[0], 2)
    (whole,), segments = datagrams(last, 2, 2000), datagrams(last, 2)

    def fragment(offset):
        def only(ip):
            ip.data, ip.mf, ip.offset = bytes(ip.data)[offset:][:200], int(offset == 0), offset // 8
            return [ip]

        return only

    def snapped(length):
        return lambda ip: [bytes(dpkt.ethernet.Ethernet(data=ip))[:length]]

    for payloads, change, cause in [
        ([whole + bytes(9)], None, None),
        ([own + b"\0" for own in segments], None, None),
        (segments[:-1], None, f"lacks its segment {len(segments) - 1}"),
        (segments[1:], None, "lacks its segment 0"),
        ([whole], snapped(96), "cut short"),
        ([whole], snapped(50), "shorter than a header"),
        (segments, snapped(60), "cut short"),
        ([whole[:-9]], None, "cut short"),
        ([b"\x01" + whole[1:]], None, "version is 0"),
        ([b"\x41" + whole[1:]], None, "version is 2"),
        ([whole[:1] + b"\x05" + whole[2:]], None, "lengths do not fit"),
        ([whole], fragment(0), "cut short"),
        ([whole], fragment(400), "first IP fragment"),
    ]:
        data = frames(datagrams(first, 1) + payloads, change or (lambda ip: [ip]))
        done = yangprov("audit", "--key", keys()[1], "--json", "-", stdin=data, status=bool(cause))
        total = json.loads(done.stdout)["total"]
        assert (total["valid"], total["unreadable"]) == ((1, 1) if cause else (2, 0)), cause
        assert (cause or "") in done.stderr.decode()


@pytest.mark.parametrize("command", ["audit", "subscribe"])
def test_a_listener_counts_what_it_cannot_read(keys, tmp_path, command):
    archive = ["-o", tmp_path / "saved"] if command == "subscribe" else []
    process = Process(YANGPROV, command, "--key", keys()[1], *archive, "udp://127.0.0.1:0")
    port, (line, planted) = int(process.remark("listening").rpartition(":")[2]), fleet(keys()[0], 2)
    hostile = b"<a><!-- ]]>]]>\n" + planted + b"\n]]>]]> --></a>"
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in [
            datagrams(line, 1)[0],
            b"\x41" * 40,
            *datagrams(line, 2),
            *datagrams(hostile, 3),
        ]:
            sender.sendto(datagram, ("127.0.0.1", port))
    process.remark("version is 2")
    if archive:
        assert process.line().startswith("valid") and process.line().startswith("unsigned")
    else:
        process.remark("unsigned")
    assert process.stop() == 1
    process.remark("lacks its segment 1")
    if archive:
        done = yangprov("audit", "--key", keys()[1], "--json", archive[1], status=1)
        assert [json.loads(done.stdout)["total"][name] for name in ["valid", "not-valid"]] == [1, 1]
