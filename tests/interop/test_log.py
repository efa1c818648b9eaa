"""`yangprov log`, against scitt-cose and against being killed."""

import base64
import hashlib
import json
import random
import resource
import signal
import sqlite3
import subprocess
import time

import cbor2
import independent
import pytest
from product import YANGPROV, refusal, yangprov
from samples import fleet, sample, signed_lines, update
from scitt_cose import merkle, receipt

ROOT, LEAF = "ietf-yp-notification:envelope", "ietf-yp-provenance:provenance"


@pytest.fixture
def log(tmp_path):
    return lambda command, *arguments, **options: (
        yangprov("log", command, "--dir", tmp_path / "log", *arguments, **options).stdout
    )


def entry(line):
    return hashlib.sha256(independent.load(line, "envelope", "draft-05").take()).hexdigest()


def path_in(message, kind):
    (proof,) = cbor2.loads(message).value[1][396][kind]
    return [own.hex() for own in cbor2.loads(proof)[2]]


@pytest.mark.parametrize("size", range(1, 34))
def test_receipts_and_proofs_agree_with_scitt_cose(log, keys, size):
    algorithm = ["ES256", "EdDSA"][size % 2]
    (key, public), lines = keys(algorithm, "log"), fleet(keys()[0], size)
    entries, signer = [entry(line) for line in lines], ["--key", key, "--kid", "log"]
    assert log("add", "--lines", "-", stdin=b"\n".join(lines)).split() == [
        b"%d" % n for n in range(size)
    ]
    root = merkle.merkle_root(entries)
    assert log("head").decode() == f"{size}:{root}\n"
    for index in range(size):
        ours = log("receipt", *signer, "--index", index)
        result = receipt.verify_receipt(
            ours, leaf_entry_hex=entries[index], log_public_key_pem=public.read_bytes()
        )
        assert (result.ok, result.root) == (True, root)
        theirs = receipt.build_receipt(
            leaf_entry_hex=entries[index],
            leaf_index=index,
            tree_entries_hex=entries,
            alg=algorithm,
            log_private_key_pem=key.read_bytes(),
        )
        check = ["log", "verify", "--key", public, "-"]
        assert (
            f"index {index} in {size}:{root}"
            in yangprov(*check, "--entry", entries[index], stdin=theirs).stdout.decode()
        )

        old, old_root = index + 1, merkle.merkle_root(entries[: index + 1])
        grown = log("consistency", *signer, "--from", old, *["--attach-root"] * (index % 2))
        assert path_in(grown, -2) == merkle.consistency_proof(entries, old, size)
        assert merkle.verify_consistency(old_root, root, old, size, path_in(grown, -2))
    yangprov(*check, "--from", f"{old}:{old_root}", stdin=grown)
    yangprov(*check, "--from", f"{old}:{'0' * 64}", stdin=grown, status=1)
    yangprov(*check, "--entry", "0" * 64, stdin=theirs, status=1)


def test_a_blinded_leaf_is_the_nonce_and_then_the_entry(log, keys):
    lines, (key, public) = fleet(keys()[0], 3), keys(name="log")
    log("add", "--blind", "--lines", "-", stdin=b"\n".join(lines))
    ours = log("receipt", "--key", key, "--kid", "log", "--index", 1)
    nonce = cbor2.loads(ours).value[1]["yang-provenance-nonce"].hex()
    results = [
        receipt.verify_receipt(
            ours, leaf_entry_hex=own + entry(lines[1]), log_public_key_pem=public.read_bytes()
        ).ok
        for own in [nonce, ""]
    ]
    assert results == [True, False]


def test_an_attached_receipt_can_be_required_and_others_ignore_it(log, keys):
    lines, (key, public) = fleet(keys()[0], 3), keys(name="log")
    log("add", "--lines", "-", stdin=b"\n".join(lines[:2]))
    attach = ["--key", key, "--kid", "log", "--lines", "-"]
    attached = log("attach", *attach, stdin=b"\n".join(lines[:2]))
    assert all(independent.verify(line, keys()[1]) for line in attached.splitlines())
    verify = ["verify", "--key", keys()[1], "--log-key", public, "--lines", "-"]
    yangprov(*verify, stdin=attached)
    assert b"no receipt" in yangprov(*verify, stdin=lines[0], status=1).stdout
    log("attach", *attach, stdin=lines[2], status=2)
    assert log("add", "--lines", "-", stdin=attached + b"{\n" + lines[2], status=2).split() == [
        b"0",
        b"1",
        b"2",
    ]


def test_check_names_what_is_missing_altered_or_added(log, keys, tmp_path):
    lines = fleet(keys()[0], 10)
    log("add", "--lines", "-", stdin=b"\n".join(lines[:9]))
    check, head = ["--key", keys()[1], "-"], log("head").decode().strip()
    log("check", *check, "--head", head, stdin=b"\n".join(reversed(lines[:9])))
    archive = [
        lines[0],
        lines[1].replace(b"eth0", b"eth9"),
        lines[3],
        lines[7],
        lines[8],
        lines[9],
        b"{",
    ]
    found = log("check", *check, stdin=b"\n".join(archive), status=1).decode()
    for part in [
        "line 2: altered: index 1",
        "line 6: not in the log",
        "line 7: unreadable",
        "missing: index 2\n",
        "missing: indexes 4 to 6",
    ]:
        assert part in found
    log("check", *check, "--from", 7, stdin=b"\n".join(lines[7:9]))
    assert b"cut or rewritten" in log(
        "check", *check, "--head", f"10{head[1:]}", stdin=lines[0], status=1
    )


def test_check_is_not_satisfied_by_a_pasted_signature_or_a_row_outside_the_tree(
    log, keys, tmp_path
):
    kept, unlogged = signed_lines(keys()[0], [update("r0", 1), update("r0", 2)])
    other = yangprov(
        "sign", "--key", keys(name="old")[0], "--kid", "old", "-", stdin=sample()
    ).stdout
    log("add", "--lines", "-", stdin=kept + b"\n" + other)
    check = ["--key", keys()[1], "-"]

    def beside(line, signature):
        whole = json.loads(line)
        whole[ROOT]["x:junk"] = {ROOT: {LEAF: signature, "contents": {}}}
        return json.dumps(whole).encode()

    pasted = beside(kept, json.loads(other)[ROOT][LEAF])
    assert b"1 missing, 1 altered" in log("check", *check, stdin=pasted, status=1)
    faulty = base64.b64encode(cbor2.dumps([cbor2.dumps({4: b"z"}), {}, None, b""])).decode()
    assert b"line 1: not in the log" in log(
        "check", *check, stdin=beside(unlogged, faulty), status=1
    )

    with sqlite3.connect(tmp_path / "log/log.sqlite") as store:
        store.execute(
            "INSERT INTO leaves VALUES (99, ?, x'', x'')", [bytes.fromhex(entry(unlogged))]
        )
    assert "damaged" in refusal("log", "check", "--dir", tmp_path / "log", *check, stdin=unlogged)


def test_serve_logs_all_that_it_sends_while_others_read_the_log(serve, log, keys, tmp_path):
    server = serve("", "--log-dir", tmp_path / "log")
    options = ["--key", server.key, "--period", "100ms", "--count", 3, "-o", tmp_path / "saved"]
    for protocol in ["netconf", "restconf"]:
        yangprov("subscribe", *server.login(protocol), *options, "--encoding", "xml")
    assert log("receipt", "--key", keys()[0], "--kid", "log", "--index", 0)
    assert "another writer" in refusal("log", "add", "--dir", tmp_path / "log", tmp_path / "saved")
    server.stop()
    # A message may have been signed as its subscriber left, and that one is missing.
    assert b" 0 altered or not in the log" in log(
        "check", "--key", server.key, tmp_path / "saved", status=None
    )


def test_a_writer_that_is_killed_loses_nothing_that_it_acknowledged(log, keys, tmp_path):
    lines, chance, heads, acknowledged = fleet(keys()[0], 12_000), random.Random(6), [], 0
    entries, cut_short = [entry(line) for line in lines], 0
    for turn in range(60):
        (tmp_path / "input").write_bytes(b"\n".join(lines[acknowledged : acknowledged + 600]))
        with (tmp_path / "output").open("wb") as output:
            writer = subprocess.Popen(
                [YANGPROV, "log", "add", "--dir", tmp_path / "log", "--lines", tmp_path / "input"],
                stdout=output,
            )
            # Half the kills come after the first commit, however slow the machine is.
            while turn % 2 and not output.tell() and writer.poll() is None:
                time.sleep(0.001)
            time.sleep(chance.random() * 0.03)
            writer.kill()
            cut_short += writer.wait() == -signal.SIGKILL
        indexes = [int(own) for own in (tmp_path / "output").read_bytes().split(b"\n")[:-1]]
        assert indexes == list(range(acknowledged, acknowledged + len(indexes)))
        acknowledged += len(indexes)
        if (tmp_path / "log/log.sqlite").exists():
            heads.append(log("head").decode().strip())
            size, root = heads[-1].split(":")
            assert int(size) >= acknowledged and root == merkle.merkle_root(entries[: int(size)])
    assert cut_short >= 15 and len(set(heads)) >= 5
    assert all(log("head", "--size", head.split(":")[0]).decode().strip() == head for head in heads)


def test_a_full_disk_is_an_error_and_loses_nothing_acknowledged(log, keys):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    lines = fleet(keys()[0], 3000)
    log("add", "--lines", "-", stdin=b"\n".join(lines[:10]))
    indexes = log(
        "add", "--lines", "-", stdin=b"\n".join(lines), preexec_fn=small_disk, status=2
    ).split()
    size = int(log("head").split(b":")[0])
    assert max(10, len(indexes)) <= size < 3000
    log("check", "--key", keys()[1], "-", stdin=b"\n".join(lines[:size]))
    assert len(log("add", "--lines", "-", stdin=b"\n".join(lines)).split()) == 3000


def test_a_missing_or_newer_log_is_named(log, keys, tmp_path):
    assert "log.sqlite: No such file" in refusal("log", "head", "--dir", tmp_path / "log")
    log("add", "-", stdin=fleet(keys()[0], 1)[0])
    with sqlite3.connect(tmp_path / "log/log.sqlite") as store:
        store.execute("PRAGMA user_version = 2")
    assert "format version 2" in refusal("log", "head", "--dir", tmp_path / "log")
