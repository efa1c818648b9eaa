"""`yangprov audit` as a member of a consumer group."""

import json
import time

import independent
import pytest
from broker import Broker
from product import YANGPROV, Process, refusal, run, yangprov
from samples import fleet, signed_lines, update

QUICK = [
    "-Xsession.timeout.ms=6000",
    "-Xheartbeat.interval.ms=500",
    "-Xreconnect.backoff.max.ms=500",
]


@pytest.fixture
def broker():
    own = Broker()
    yield own
    own.stop()


@pytest.fixture
def join(broker, keys):
    members = []

    def start(*options):
        topics = [f"kafka://{broker.address}/in", "--forward", "good", "--quarantine", "bad"]
        options = ["--key", keys()[1], "--json", "--metrics", "127.0.0.1:0", *QUICK, *options]
        members.append(member := Process(YANGPROV, "audit", *topics, *options))
        url = member.remark("metrics").split()[-1]
        member.count = lambda: int(
            run("curl", "-s", "--noproxy", "*", url).stdout.split(b"\n")[1].split()[1]
        )
        return member

    yield start
    for member in members:
        member.process.kill()


def until(is_so):
    deadline = time.monotonic() + 180
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def traffic(keys, count, hosts=50):
    """Keyed messages with a forged copy after each 997th, and the two sets of values."""
    genuine, pairs = fleet(keys()[0], count, hosts), []
    for at, line in enumerate(genuine):
        copies = [line, line.replace(b"eth0", b"eth9")][: 1 + (at % 997 == 0)]
        pairs += [(f"r{at % hosts}", own) for own in copies]
    return pairs, set(genuine), {value for _, value in pairs} - set(genuine)


def assert_sorted(broker, genuine, forged):
    assert {own.value() for own in broker.read("good", lambda all: all >= genuine)} == genuine
    quarantined = broker.read("bad", lambda all: all >= forged)
    assert {own.value() for own in quarantined} == forged
    assert all(
        dict(own.headers())["yangprov-reason"].startswith(b"failed: ") for own in quarantined
    )


def test_two_members_share_100_000_messages_and_one_is_killed_midway(broker, join, keys):
    pairs, genuine, forged = traffic(keys, 100_000)
    doomed, survivor = join(), join()
    sent = 0
    while not (doomed.count() and survivor.count()):
        assert sent < 40_000, "the two members never shared the topic"
        broker.produce(pairs[sent : (sent := sent + 200)])
        time.sleep(0.3)
    before = doomed.count()
    broker.produce(pairs[sent:50_000])
    until(lambda: doomed.count() > before + 3000)
    doomed.process.kill()
    broker.produce(pairs[50_000:])
    assert_sorted(broker, genuine, forged)
    assert survivor.stop() == 1
    total = json.loads(survivor.line())["total"]
    assert (total["missing"], total["replays"]) == (0, 0) and total["valid"] < len(genuine)


def test_an_outage_loses_nothing(broker, join, keys):
    pairs, genuine, forged = traffic(keys, 15_000)
    broker.produce(pairs[:12_000])
    member = join()
    until(member.count)
    broker.cut()
    time.sleep(8)
    broker.is_up = True
    broker.produce(pairs[12_000:])
    assert_sorted(broker, genuine, forged)
    member.stop()
    total = json.loads(member.line())["total"]
    assert (total["valid"], total["missing"], total["replays"]) == (len(genuine), 0, 0)


def test_a_prefix_keys_and_headers_stay_and_a_countersignature_is_added(
    broker, join, keys, tmp_path
):
    prefix, (line,), (key, public) = b"\0\0\0\0\7", fleet(keys()[0], 1), keys(name="collector")
    broker.produce([("r0", prefix + line), ("r0", None)], headers={"schema": b"7"})
    (tmp_path / "kafka.properties").write_text("# passed through\nclient.id = auditor\n")
    member = join(
        "--countersign-key",
        key,
        "--countersign-kid",
        "c",
        "--kafka-config",
        tmp_path / "kafka.properties",
    )
    (good,), (bad,) = broker.read("good", len), broker.read("bad", len)
    assert (good.key(), good.headers(), good.value()[:5]) == (b"r0", [("schema", b"7")], prefix)
    assert independent.countersignatures(good.value()[5:], public) == [True]
    assert b"a tombstone" in dict(bad.headers())["yangprov-reason"]
    assert member.stop() == 0 and json.loads(member.line())["skipped"] == 1

    # What was committed is not read again.
    again = join("--idle", "12s")
    assert (again.wait(), json.loads(again.line())["total"]["valid"]) == (0, 0)


def test_headers_that_are_too_large_to_send_on_do_not_stop_a_member(broker, join):
    broker.produce([("r0", b"large")], headers={"padding": bytes(99_950)})
    broker.produce([("r0", b"small")], headers={"yangprov-reason": b"none"})
    join("-Xmessage.max.bytes=100000")
    found = {own.value(): own.headers() for own in broker.read("bad", lambda all: len(all) == 2)}
    assert b"too large" in dict(found[None])["yangprov-reason"]
    assert dict(found[b"small"])["yangprov-reason"] != b"none"


def test_subscribe_writes_to_a_topic_keyed_by_hostname(broker, serve):
    server = serve('hostname = "edge7"')
    options = [
        "--key",
        server.key,
        "--period",
        "100ms",
        "--count",
        3,
        "-o",
        f"kafka://{broker.address}/in",
    ]
    yangprov("subscribe", *server.login("netconf"), *options)
    messages = broker.read("in", lambda all: len(all) == 3)
    assert all(
        own.key() == b"edge7" and independent.verify(own.value(), server.key) for own in messages
    )


def test_settings_reach_librdkafka_and_mistakes_are_named(broker, keys):
    audit = ["audit", "--key", keys()[1], f"kafka://{broker.address}/in"]
    assert "no.such" in (message := refusal(*audit, "-Xno.such=hidden")) and "hidden" not in message
    tls = [
        "-Xsecurity.protocol=sasl_ssl",
        "-Xsasl.mechanism=SCRAM-SHA-512",
        "-Xsasl.username=u",
        "-Xsasl.password=p",
    ]
    assert "ssl.ca.location" in refusal(*audit, *tls, "-Xssl.ca.location=/absent")
    assert "nothing to read" in refusal(*audit, *tls, "--idle", "1s")
    assert "three topics" in refusal(*audit, "--quarantine", "in")
    for topics in [[audit[3].replace("/in", "/^i.*")], [audit[3], "--quarantine", "b d"]]:
        assert "is no pattern" in refusal(*audit[:3], *topics)


def test_the_build_has_the_sasl_mechanisms_that_the_manual_names(broker, keys):
    audit = ["audit", "--key", keys()[1], f"kafka://{broker.address}/in", "--idle", "0s"]
    login = ["-Xsecurity.protocol=sasl_plaintext", "-Xsasl.username=u", "-Xsasl.password=p"]
    for mechanism in ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]:
        assert "nothing to read" in refusal(*audit, *login, f"-Xsasl.mechanism={mechanism}")
    assert "GSSAPI" in refusal(*audit, *login, "-Xsasl.mechanism=GSSAPI")
    assert "sasl.oauthbearer.method" in refusal(*audit, "-Xsasl.oauthbearer.method=oidc")


def test_a_topic_s_limit_on_a_batch_loses_no_valid_message(broker, join, keys):
    pairs, genuine, forged = traffic(keys, 3000)
    broker.produce(pairs)
    broker.limits = {"good": 4000, "bad": 1000}
    member = join("--idle", "10s")
    assert_sorted(broker, genuine, forged)
    assert member.wait() == 1 and broker.refused > 0
    report = json.loads(member.line())
    assert (report["total"]["valid"], report["unsent"]) == (3000, 0)


def test_a_valid_message_that_is_too_large_alone_is_kept_and_fails_the_audit(broker, join, keys):
    documents = [update("r0", number) for number in [1, 2, 3]]
    for document, size in zip(documents, [0, 5000, 50_000], strict=True):
        document["ietf-yp-notification:envelope"]["contents"]["m:padding"] = {"text": "x" * size}
    lines = signed_lines(keys()[0], documents, "--bind")
    broker.produce(("r0", own) for own in lines)
    broker.limits = {"good": 4000, "bad": 20_000}
    member = join("--idle", "8s")
    assert [own.value() for own in broker.read("good", len)] == lines[:1]
    kept = {
        own.value(): dict(own.headers()) for own in broker.read("bad", lambda all: len(all) == 2)
    }
    assert kept.keys() == {lines[1], None} and kept[None]["yangprov-source"].endswith(b"/2")
    assert (member.wait(), json.loads(member.line())["unsent"]) == (1, 2)


def test_a_broker_that_is_down_is_no_quiet_topic(broker, join, keys):
    broker.produce([("r0", fleet(keys()[0], 1)[0])])
    member = join("--idle", "8s")
    broker.read("good", len)
    broker.cut()
    assert member.process.wait(60) == 2 and "may be unread" in member.remarks()[-1]


def test_a_deleted_topic_is_an_error_and_no_crash(broker, join, keys):
    broker.produce([("r0", fleet(keys()[0], 1)[0])])
    member = join("--idle", "8s")
    until(member.count)
    broker.admin.delete_topics(["in"])["in"].result(20)
    assert member.process.wait(60) == 2 and "unread" in member.remarks()[-1]


def test_a_forgery_at_an_old_offset_of_a_new_topic_is_counted(broker, join, keys):
    lines = fleet(keys()[0], 5)
    broker.produce(("r0", own) for own in lines)
    member = join("--idle", "8s")
    until(lambda: member.count() == 5)
    broker.read("good", len)
    broker.admin.delete_topics(["in"])["in"].result(20)
    broker.create("in")
    broker.produce([("r0", lines[0].replace(b"eth0", b"eth9"))])
    assert member.process.wait(60) == 1
    assert json.loads(member.line())["total"]["not-valid"] == 1
