"""yangprov and the independent implementation accept each other's signatures, and only those."""

import json

import independent
import pytest
from product import shared, yangprov
from samples import ROOTS, sample

ENCODINGS = ["xml", "json", "cbor"]


def exchange(keys, method, encoding, algorithm, profile, bound):
    (secret, public), document = keys(algorithm), sample(method, encoding)
    options = ["--key", secret, "--kid", "k1", "--method", method, "--profile", profile]
    options += ["--leaf", "ietf-example:signature"] * (method == "leaf") + ["--bind"] * bound
    ours = yangprov("sign", *options, "-", stdin=document).stdout
    assert independent.verify(ours, public, method, profile, bound)
    assert not independent.verify(ours.replace(b"eth0", b"eth9"), public, method, profile)

    theirs = independent.sign(document, secret, algorithm, "k1", method, profile, bound)
    report = json.loads(yangprov("verify", "--key", public, "--json", "-", stdin=theirs).stdout)
    found = [report["signatures"][0][name] for name in ("method", "profile", "algorithm", "bound")]
    assert found == [method, profile, algorithm, bound]
    yangprov("verify", "--key", public, "-", stdin=theirs.replace(b"eth0", b"eth9"), status=1)


@pytest.mark.parametrize("bound", [False, True])
@pytest.mark.parametrize("algorithm", independent.ALGORITHMS)
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("method", ROOTS)
def test_each_method_encoding_and_algorithm(keys, method, encoding, algorithm, bound):
    exchange(keys, method, encoding, algorithm, "draft-05", bound)


@pytest.mark.parametrize("profile", ["draft-08", "reference"])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("method", ROOTS)
def test_the_other_profiles(keys, method, encoding, profile):
    exchange(keys, method, encoding, "ES256", profile, False)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_countersignatures_follow_rfc_9338(keys, encoding):
    document = sample(encoding=encoding)
    for command, algorithm in [
        ("sign", "ES256"),
        ("countersign", "ES384"),
        ("countersign", "ES384"),
    ]:
        key = keys(algorithm, str(len(document)))
        document = yangprov(
            command, "--key", key[0], "--kid", len(document), "-", stdin=document
        ).stdout
    assert independent.countersignatures(document, key[1]) == [False, True]


def test_the_independent_verifier_accepts_published_signatures():
    """Otherwise agreeing with it would show little."""
    draft, reference = shared("vectors/draft"), shared("vectors/reference")
    for method in ["envelope", "instance-data", "annotation"]:
        for encoding in ENCODINGS:
            document = (draft / f"{method}.signed.{encoding}").read_bytes()
            assert independent.verify(document, draft / "test-key.pem.pub", method)
    document = (reference / "envelope.json").read_bytes()
    assert independent.verify(document, reference / "signer.pem.pub", profile="reference")
