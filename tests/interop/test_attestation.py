"""The attestation stream on swtpm, checked with tpm2-tools and with `yangprov attest`."""

import base64
import hashlib
import json
import signal

import pytest
import yaml
from clients import SN, local, many
from event_logs import NO_ACTION, boot, measure
from product import ROOT, YANGPROV, Process, refusal, run, shared, yangprov
from test_subscriptions import refused

STREAM, TPM = "ietf-tpm-remote-attestation-stream", "ietf-tpm-remote-attestation"
NONCE = bytes(range(32))
CONFIG = '[attestation]\nbios-log = "bios"\nima-log = "ima"\nmarshalling-period = "1s"\n'


@pytest.fixture
def device(tpm, serve, tmp_path):
    boot(tpm, tmp_path / "bios")
    measure(tpm, tmp_path / "ima", b"boot_aggregate")
    return lambda more="", *arguments: serve(
        CONFIG + more, "--tpm", tpm.tcti, *(arguments or ["--key", "tpm:"])
    )


def terms(pcrs, **more):
    nonce = base64.b64encode(NONCE).decode()
    return {
        "stream": "attestation",
        f"{STREAM}:nonce-value": nonce,
        f"{STREAM}:pcr-index": pcrs,
    } | more


def replay(pcrs):
    return terms(pcrs) | {"replay-start-time": "1970-01-01T00:00:00Z"}


def attest(server, protocol="netconf"):
    return [
        "attest",
        *server.login(protocol),
        "--attestation-key",
        server.state / "attestation-key.pub",
    ]


def checkquote(tpm, server, quote, nonce, status=0):
    """Returns the PCR values, once tpm2_checkquote has accepted them with the quote."""
    values = {
        int(own["pcr-index"]): base64.b64decode(own["pcr-value"])
        for own in many(quote["unsigned-pcr-values"]["pcr-values"])
    }
    for name in ["data", "signature"]:
        (tpm.folder / name).write_bytes(base64.b64decode(quote[f"quote-{name}"]))
    (tpm.folder / "values").write_bytes(b"".join(values.values()))
    pcrs = ["-f", "values", "-l", "sha256:" + ",".join(map(str, values))]
    key = ["-u", server.state / "attestation-key.pub", "-g", "sha256"]
    tpm.tool(
        "checkquote", *key, "-m", "data", "-s", "signature", "-q", nonce.hex(), *pcrs, status=status
    )
    return values


def events(message):
    return [own["attested-event"] for own in many(message.body["attested-event"])]


def test_tpm2_checkquote_accepts_the_quotes_and_extends_come_before_them(
    device, tpm, connect, tmp_path
):
    server = device()
    client = connect(server)
    feed, value = client.subscribe(replay([10, 16])), bytes(32)
    assert feed.output["replay-start-time-revision"] > "2000"
    for names in [[b"boot_aggregate"], [b"/sbin/init", b"/etc/passwd"]]:
        seen = []
        while len(seen) < len(names):
            seen += events(feed.next("pcr-extend"))
            if value == bytes(32):
                feed.next("replay-completed")
            quote = feed.next("tpm20-attestation").body
        assert [own["ima-event-entry"]["filename-hint"].encode() for own in seen] == names
        for own in seen:
            value = hashlib.sha256(value + base64.b64decode(own["extended-with"])).digest()
        assert checkquote(tpm, server, quote, NONCE) == {10: value, 16: bytes(32)}
        measure(tpm, tmp_path / "ima", b"/sbin/init")
        measure(tpm, tmp_path / "ima", b"/etc/passwd", is_violation=True)
    checkquote(tpm, server, quote, NONCE[::-1], status=1)

    selection = [{"tpm20-hash-algo": "ietf-tcg-algs:TPM_ALG_SHA256", "pcr-index": [0, 4]}]
    challenge = {
        "nonce-value": base64.b64encode(b"fresh").decode(),
        "tpm20-pcr-selection": selection,
    }
    reply = client.call(
        f"{TPM}:tpm20-challenge-response-attestation", {"tpm20-attestation-challenge": challenge}
    )
    assert list(checkquote(tpm, server, reply["tpm20-attestation-response"], b"fresh")) == [0, 4]


def test_the_bios_log_is_read_as_tpm2_eventlog_reads_it(device, tpm, ncclient, tmp_path):
    server = device()
    feed, ours = ncclient(server).subscribe(replay(list(range(8)))), {}
    while (message := feed.next()).name == "pcr-extend":
        for entry in (own["bios-event-entry"] for own in events(message)):
            digests = {
                local(own["hash-algo"])[8:].lower(): base64.b64decode(own["digest"]).hex()
                for own in entry["digest-list"]
            }
            ours[int(entry["event-number"])] = (
                int(entry["pcr-index"]),
                digests,
                int(entry["event-size"]),
            )
            assert int(entry["event-type"]) != NO_ACTION
            assert entry["pcr-index"] == message.body["pcr-index-changed"]
    theirs = yaml.load(tpm.tool("eventlog", tmp_path / "bios").stdout, yaml.BaseLoader)
    assert len(ours) == 11 and ours == {
        int(own["EventNum"]): (
            int(own["PCRIndex"]),
            {one["AlgorithmId"]: one["Digest"] for one in own["Digests"]},
            int(own["EventSize"]),
        )
        for own in theirs["events"]
        if own["EventType"] != "EV_NO_ACTION"
    }
    # tpm2_checkquote takes at most seven PCRs.
    quote = ncclient(server).subscribe(replay(list(range(7))))
    while (message := quote.next()).name != "tpm20-attestation":
        pass
    values = checkquote(tpm, server, message.body, NONCE)
    # tpm2_eventlog 5.4 counts the remark in PCR 0 as an extend, which a TPM does not.
    for pcr in range(1, 7):
        assert f"0x{values[pcr].hex()}" == theirs["pcrs"]["sha256"][str(pcr)]


@pytest.mark.parametrize(("name", "keep"), [("bios", -5), ("bios", 40), ("bios", 0), ("ima", -1)])
def test_a_truncated_log_is_named(device, tpm, tmp_path, name, keep):
    first = device()
    first.stop()
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:keep])
    options = [
        "--config",
        first.config,
        "--tpm",
        tpm.tcti,
        "--netconf",
        "127.0.0.1:0",
        *first.login("netconf")[3:],
    ]
    assert f"{name}: the log is truncated: it ends inside event" in refusal(
        "serve", "--state-dir", first.state, *options
    )


def test_the_configuration_nodes_filters_and_the_heartbeat(device, connect):
    client = connect(device())
    state = client.get(f"{TPM}:rats-support-structures")
    assert (state["marshalling-period"], state["tpms"]["tpm"]["status"]) == ("1", "operational")
    assert refused(client.subscribe, terms([24])).app_tag == f"{STREAM}:pcr-unsubscribable"
    assert refused(client.subscribe, {"stream": "attestation"}).tag in (
        "missing-element",
        "invalid-value",
        "operation-failed",
    )
    client.merge(
        {
            f"{TPM}:rats-support-structures": {
                f"{STREAM}:tpm20-subscription-heartbeat": 1,
                "tpms": {f"{STREAM}:tpm20-pcr-index": [4, 7]},
            }
        }
    )
    assert client.get(f"{TPM}:rats-support-structures")["tpm20-subscription-heartbeat"] == "1"
    assert local(refused(client.subscribe, terms([0, 4])).app_tag) == "pcr-unsubscribable"

    feed = client.subscribe(
        replay([4, 7])
        | {"stream-xpath-filter": f"not(/{STREAM}:pcr-extend[pcr-index-changed = 4])"}
    )
    assert feed.next("pcr-extend").body["pcr-index-changed"] == "7"
    feed.next("replay-completed")
    assert len({feed.next("tpm20-attestation").body["quote-data"] for _ in range(3)}) == 3
    library = client.get("ietf-yang-library:yang-library")["module-set"]["module"]
    assert next(own for own in library if own["name"] == "ietf-tcg-algs")["feature"] == "tpm20"


def test_the_published_modules_carry_the_same_stream(device):
    server = device("", "--key", "tpm:", "--yang-dir", shared("yang"))
    yangprov(*attest(server), "--pcr", "0,4,10", "--count", 1)


@pytest.mark.parametrize("protocol", ["netconf", "restconf"])
def test_attest_ties_the_signing_key_to_the_measured_state(device, tpm, tmp_path, protocol):
    server = device()
    once = [*attest(server, protocol), "--count", 1]
    found = json.loads(yangprov(*once, "--json", "--save-key", tmp_path / "saved").stdout)
    assert (
        "cannot leave this TPM" in found["reason"]
        and (tmp_path / "saved").read_text() == server.key.read_text()
    )
    yangprov(*once, "--known-good", f"4={found['pcrs']['4']}")
    assert yangprov(*once, "--known-good", f"4={'0' * 64}", status=1).stdout.startswith(
        b"unexpected-value: PCR 4"
    )
    tpm.tool("pcrextend", f"4:sha256={'ab' * 32}")
    assert yangprov(*once, status=1).stdout.startswith(b"history-mismatch")


def test_attest_reads_annotated_notifications(device, tpm):
    once = [*attest(device("", "--key", "tpm:", "--carry", "annotation")), "--count", 1]
    assert b"cannot leave this TPM" in yangprov(*once).stdout
    tpm.tool("pcrextend", f"4:sha256={'ab' * 32}")
    assert yangprov(*once, status=1).stdout.startswith(b"history-mismatch")


def test_a_key_outside_the_tpm_is_rejected_unless_allowed(device, tpm, tmp_path):
    server = device("", "--bind")
    assert yangprov(*attest(server), "--count", 1, status=1).stdout.startswith(b"uncertified-key")
    assert (
        b"not tied"
        in yangprov(*attest(server), "--count", 1, "--uncertified-key", server.key).stdout
    )
    server.stop()

    # A key that was made elsewhere and imported is in the TPM, and might be anywhere else too.
    run(
        "openssl",
        "ecparam",
        "-genkey",
        "-name",
        "prime256v1",
        "-noout",
        "-out",
        tpm.folder / "outside",
    )
    for step in [
        "createprimary -c parent",
        "import -C parent -G ecc -i outside -u public -r private",
        "load -C parent -u public -r private -c key",
        "evictcontrol -c key 0x81000011",
    ]:
        tpm.tool(*step.split())
        tpm.tool("flushcontext", "-t")
    server = device("", "--key", "tpm:handle=0x81000011")
    assert b"was imported" in yangprov(*attest(server), "--count", 1, status=1).stdout


def test_an_rsa_attestation_key_from_tpm2_tools(device, tpm, tmp_path):
    for step in [
        "createek -c ek",
        "createak -C ek -c ak -G rsa -s rsassa",
        "evictcontrol -c ak 0x81010002",
    ]:
        tpm.tool(*step.split())
        tpm.tool("flushcontext", "-t")
    (tmp_path / "ima").write_bytes(b"")
    server = device('key = "tpm:handle=0x81010002"')
    yangprov(*attest(server), "--count", 1)


def test_attest_follows_a_rotation_misses_heartbeats_and_recovers_from_a_restart(
    tpm, serve, tmp_path
):
    measure(tpm, tmp_path / "ima", b"first boot", template_hash="sha256")
    config = 'signing.key = "tpm:name=1"\n[attestation]\nheartbeat = "1s"\nima-log = "ima"'
    server = serve(config, "--tpm", tpm.tcti)
    watch = Process(YANGPROV, *attest(server), "--pcr", 10, "--json")

    def until(result, allowed):
        while (line := json.loads(watch.line()))["result"] != result:
            assert line["result"] in allowed, line
        return line

    first = until("valid", [])
    server.config.write_text(config.replace("name=1", "name=2"))
    server.process.send_signal(signal.SIGHUP)
    assert server.line().startswith("reloaded")
    while until("valid", ["uncertified-key"])["signing-key"] == first["signing-key"]:
        pass
    tpm.process.stop()
    until("missed-heartbeat", ["valid"])
    (tmp_path / "ima").write_bytes(b"")
    tpm.start()
    until("restarted", ["missed-heartbeat", "not-fresh"])
    assert until("valid", [])["pcrs"] == {"10": "0" * 64}
    assert watch.stop() == 1


def test_attest_subscribes_again_before_its_nonce_grows_old(tpm, serve, curl):
    server = serve('[attestation]\nheartbeat = "1s"', "--tpm", tpm.tcti, "--key", "tpm:")
    watch, client, seen = Process(YANGPROV, *attest(server), "--pcr", 16), curl(server), set()
    for _ in range(60):
        assert watch.line().startswith("valid")
        seen |= {
            own["id"] for own in many(client.get(f"{SN}:subscriptions").get("subscription", []))
        }
        if len(seen) > 1:
            break
    assert (len(seen), watch.stop()) == (2, 0)


def test_the_state_folder_of_a_tpm_key_also_serves_a_file_key(device, serve):
    first = device()
    in_tpm = first.key.read_bytes()
    first.stop()
    second = serve()
    assert second.state == first.state and second.key.read_bytes() != in_tpm


def test_a_configured_subscription_cannot_take_the_stream(device, curl):
    entry = {
        "id": 1,
        "stream": "attestation",
        "transport": "ietf-udp-notif-transport:udp-notif",
        "encoding": "encode-json",
    }
    edit = {
        f"{SN}:subscriptions": {
            "subscription": [entry | {"receivers": {"receiver": [{"name": "r"}]}}]
        }
    }
    assert "only dynamic" in refused(curl(device()).merge, edit).message


def test_the_demonstration_runs():
    shown = run(ROOT / "tools/demo-attestation").stdout.decode()
    assert "\nvalid: " in shown and "\nunexpected-value: " in shown
