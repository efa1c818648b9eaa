"""keygen, sign, verify, countersign and inspect."""

import json
import os
import subprocess

import independent
import pytest
from product import ROOT, YANGPROV, Process, refusal, run, secret, shared, yangprov
from samples import sample


@pytest.fixture
def sign(keys):
    return ["sign", "--key", keys()[0], "--kid", "k1"]


@pytest.fixture
def verify(keys):
    return ["verify", "--key", keys()[1]]


def test_keygen_keeps_the_key_private_and_never_overwrites(tmp_path):
    key = tmp_path / "key"
    yangprov("keygen", "--out", key)
    assert key.stat().st_mode & 0o777 == 0o600
    assert (
        run("openssl", "pkey", "-in", key, "-pubout").stdout == (tmp_path / "key.pub").read_bytes()
    )
    key.unlink()
    assert "key.pub exists" in refusal("keygen", "--out", key) and not key.exists()
    assert "ES256" in refusal("keygen", "--out", tmp_path / "other", "--alg", "HS256")


def test_the_published_vectors_through_the_command_line():
    folder = shared("vectors/draft")
    for unsigned in folder.glob("envelope*.input.*"):
        signed, canonical = (
            folder / unsigned.name.replace("input", own) for own in ["signed", "canonical"]
        )
        ours = yangprov(
            "sign", "--key", folder / "test-key.pem", "--kid", "router1.example.net", unsigned
        ).stdout
        take = [
            independent.load(own, "envelope", "draft-05").take()
            for own in [ours, signed.read_bytes()]
        ]
        assert take[0] == take[1]
        assert yangprov("inspect", "--canonical", signed).stdout == canonical.read_bytes()


def test_an_older_notification_gets_an_envelope_with_its_time(sign, keys):
    time = "2026-02-03T04:05:06.7+01:00"
    xml = (
        '<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">'
        f'<eventTime>{time}</eventTime><up xmlns="urn:e"/></notification>'
    )
    for document in [
        xml,
        json.dumps({"ietf-restconf:notification": {"eventTime": time, "e:up": {}}}),
    ]:
        signed = yangprov(*sign, "--method", "envelope", "-", stdin=document.encode()).stdout
        assert independent.verify(signed, keys()[1])
        assert (
            json.loads(yangprov("inspect", "--json", "-", stdin=signed).stdout)["envelope"][
                "event-time"
            ]
            == time
        )


def test_each_result_has_its_name_and_exit_status(sign, verify, keys, tmp_path):
    signed = yangprov(*sign, "-", stdin=sample()).stdout
    at = ["--method", "annotation", "--at", "/interfaces/interface[name='eth0']"]
    inner = yangprov(*sign, *at, "-", stdin=sample("leaf")).stdout
    for terms, document, result in [
        ('kid = "k1"', signed, "valid"),
        ('kid = "k1"', sample(), "unsigned"),
        ('kid = "k1"', inner, "partial"),
        ('kid = "k1"', signed.replace(b"eth0", b"eth9"), "failed"),
        ('kid = "k1"\nhostnames = ["r2.example"]', signed, "failed"),
        ('kid = "k2"', signed, "unknown-key"),
        ('kid = "k1"\nrevoked = true', signed, "revoked-key"),
        ('kid = "k1"\nnot-after = 2020-01-01', signed, "expired-key"),
    ]:
        (tmp_path / "trust.toml").write_text(f'[[key]]\nfile = "{keys()[1]}"\n{terms}')
        command, status = (
            ["verify", "--trust", tmp_path / "trust.toml", "-"],
            int(result != "valid"),
        )
        assert yangprov(*command, stdin=document, status=status).stdout.startswith(
            f"standard input: {result}".encode()
        )
        assert (
            json.loads(yangprov(*command, "--json", stdin=document, status=status).stdout)["result"]
            == result
        )
    yangprov(*command, "--time", "2019-01-01T00:00:00Z", stdin=signed)
    yangprov(*verify, "--profile", "reference", "-", stdin=signed, status=1)


def test_unusable_input_is_named_and_exits_with_2(sign, verify, keys, tmp_path):
    for command in [sign, verify, ["inspect"], ["countersign", *sign[1:]]]:
        assert "absent.xml: No such file" in refusal(*command, tmp_path / "absent.xml")
        assert "Is a directory" in refusal(*command, tmp_path)
        assert "empty" in refusal(*command, "-")
        assert "line 2, column 4" in refusal(*command, "-", stdin=b"<a>\n<b></a>")
        assert "limit of 10 bytes" in refusal(*command, "--max-size", 10, "/dev/zero")
    assert "needs the private key" in refusal("sign", "--key", keys()[1], "--kid", "k", "-")
    assert "not a public key" in refusal("verify", "--key", __file__, "-")
    assert "--leaf" in refusal(*sign, "--method", "leaf", "-")
    assert "--trust" in refusal("verify", "-")


def test_one_bad_file_does_not_hide_the_others(sign, verify, tmp_path):
    yangprov(*sign, "-o", tmp_path / "good", "-", stdin=sample())
    done = yangprov(*verify, "--json", tmp_path / "absent", tmp_path / "good", status=2)
    assert [json.loads(line)["result"] for line in done.stdout.splitlines()] == ["error", "valid"]


def test_output_replaces_a_file_whole_or_not_at_all(sign, verify, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(sample())
    target.chmod(0o640)
    link.symlink_to(target)
    refusal(*sign, "-o", link, "-", stdin=b"{")
    refusal(*sign, "--lines", "-o", link, "-", stdin=sample() + b"\n{\n")
    assert target.read_bytes() == sample()
    yangprov(*sign, "-o", link, link)
    yangprov(*verify, target)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o640
    assert set(tmp_path.iterdir()) == {target, link}
    assert "No space" in refusal(*sign, "-o", "/dev/full", "-", stdin=sample())


@pytest.mark.parametrize(
    ("charset", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n")]
)
def test_lines_keep_their_order(sign, verify, charset, end):
    lines = [sample().decode().replace(": 41", f": {number}") for number in range(1500)]
    signed = yangprov(*sign, "--lines", "-", stdin=end.join(lines).encode(charset)).stdout
    reports = yangprov(*verify, "--lines", "--json", "-", stdin=signed).stdout.splitlines()
    assert [json.loads(own)["envelope"]["sequence-number"] for own in reports] == list(range(1500))


def test_a_bad_line_is_named_and_the_rest_go_on(sign, verify):
    lines = b"\n".join([sample(), b"{", b"", b"[" * 5000, sample()])
    done = yangprov(*sign, "--lines", "--max-size", 2000, "-", stdin=lines, status=2)
    assert b"input:2: " in done.stderr and b"input:4: the document is larger" in done.stderr
    changed = done.stdout.replace(b"eth0", b"eth9", 1)
    done = yangprov(*verify, "--lines", "-", stdin=changed, status=1)
    assert b"input:1: failed" in done.stdout and b"input:2: valid" in done.stdout
    assert "no document" in refusal(*verify, "--lines", "-", stdin=b"\n")


def test_a_pipe_is_answered_line_by_line(sign):
    process = Process(YANGPROV, *sign, "--lines", "-", stdin=subprocess.PIPE)
    with process.process.stdin as pipe:
        for _ in range(3):
            pipe.write(sample() + b"\n")
            pipe.flush()
            assert "provenance" in process.line()
    assert process.wait() == 0


def test_a_closed_pipe_is_no_panic(sign):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [YANGPROV, *sign, "-"], input=sample(), stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, b"")


def test_an_encrypted_key_needs_its_passphrase(keys, verify, tmp_path):
    run(
        "openssl",
        "pkey",
        "-in",
        keys()[0],
        "-aes256",
        "-passout",
        "pass:open",
        "-out",
        tmp_path / "key",
    )
    sign = ["sign", "--key", tmp_path / "key", "--kid", "k", "-"]
    assert "needs a passphrase" in refusal(*sign)
    signed = yangprov(
        *sign, "--passphrase-file", secret(tmp_path / "p", "open\r\n"), stdin=sample()
    ).stdout
    yangprov(*verify, "-", stdin=signed)


def test_a_schema_says_which_leaves_to_fill(sign, verify):
    command = [*sign, "--module", "example-signed", "--yang-dir", ROOT / "tests/fixtures/yang", "-"]
    document = b'{"example-signed:inventory":{"chassis":[{"name":"a","card":{"serial":"1"}}]}}'
    signed = yangprov(*command, stdin=document).stdout
    report = json.loads(yangprov(*verify, "--json", "-", stdin=signed).stdout)
    assert [own["result"] for own in report["signatures"]] == ["valid"] * 3
    assert "nothing in the document" in refusal(*command, stdin=sample("leaf"))
