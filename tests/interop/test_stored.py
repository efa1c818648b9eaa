"""What each released version stored still opens whole."""

import contextlib
import json
import shutil
import socket

import independent
import pytest
from clients import SN
from gateways import Device, Sink
from product import ROOT, yangprov
from samples import update


@pytest.fixture(
    params=sorted(ROOT.glob("tests/fixtures/stored-*/state")), ids=lambda path: path.parent.name
)
def stored(request, tmp_path):
    shutil.copytree(request.param.parent, tmp_path, dirs_exist_ok=True)
    # Git keeps no modes.
    for path in (tmp_path / "state").iterdir():
        path.chmod(0o600)
    return tmp_path


def test_documents_verify_under_the_trust_store(stored):
    documents, trust = sorted((stored / "documents").iterdir()), stored / "trust.toml"
    lines = yangprov("verify", "--trust", trust, "--json", *documents).stdout.splitlines()
    assert len(documents) >= 15
    for path, line in zip(documents, lines, strict=True):
        (signature,) = json.loads(line)["signatures"]
        assert signature["bound"] == ("bound" in path.name)
        assert path.name.startswith(signature["method"])
    stamped = stored / "countersigned-with-receipt.json"
    report = yangprov("verify", "--trust", trust, "--log-trust", trust, "--json", stamped).stdout
    assert json.loads(report)["signatures"][0]["countersignatures"][0]["result"] == "valid"


def test_the_log_is_whole_and_grows(stored, keys):
    head, folder = (stored / "log-head").read_text().strip(), ["--dir", stored / "log"]
    documents, (key, public) = list((stored / "documents").iterdir()), keys()
    yangprov("log", "check", *folder, "--trust", stored / "trust.toml", "--head", head, *documents)
    signer, size = ["--key", key, "--kid", "new"], head.split(":")[0]
    new = yangprov("sign", *signer, "--leaf", "m:s", "-", stdin=b'{"m:a":{"b":1}}').stdout
    assert yangprov("log", "add", *folder, "-", stdin=new).stdout.decode().strip() == size
    grown = yangprov("log", "consistency", *folder, *signer, "--from", size).stdout
    yangprov("log", "verify", "--key", public, "--from", head, "-", stdin=grown)


def test_the_server_starts_from_the_state_folder_and_the_configuration(stored, serve, curl):
    keys = [path for path in (stored / "state").iterdir() if path.name != "running.xml"]
    before = [path.read_bytes() for path in keys]
    with socket.socket(type=socket.SOCK_DGRAM) as collector:
        collector.bind(("127.0.0.1", 0))
        collector.settimeout(20)
        config = (stored / "yangprov.toml").read_text()
        server = serve(config.replace("10003", str(collector.getsockname()[1])))
        assert independent.verify(collector.recv(2000)[12:], server.key, bound=True)
        assert "kept" in str(curl(server, "ops", "stored password").get(f"{SN}:filters"))
        assert server.stop() == 0
    assert [path.read_bytes() for path in keys] == before


@pytest.mark.parametrize("archive", sorted(ROOT.glob("tests/fixtures/stored-*/archive")))
def test_an_archive_gives_back_its_messages_in_every_encoding(archive):
    done = yangprov("audit", "--trust", archive.parent / "trust.toml", "--json", archive)
    assert json.loads(done.stdout)["total"]["valid"] == 3


@pytest.mark.parametrize("config", sorted(ROOT.glob("tests/fixtures/stored-*/gateway.toml")))
def test_the_gateway_starts_from_its_state_and_what_it_signed_verifies(config, gateway, tmp_path):
    shutil.copytree(config.parent, tmp_path, dirs_exist_ok=True)
    key, documents = tmp_path / "gateway/signing.pem.pub", sorted((tmp_path / "signed").iterdir())
    done = yangprov("verify", "--key", key, "--require-binding", "--json", *documents)
    headers = [json.loads(line)["envelope"] for line in done.stdout.splitlines()]
    assert [(own["hostname"], own["protected"]) for own in headers] == [("r1.example", True)] * 6

    with contextlib.closing(Sink()) as sink:
        started = gateway(config.read_text(), "--udp", "127.0.0.1:0", "--to", sink.url)
        with contextlib.closing(Device(started, "127.0.0.11")) as device:
            device.send(b"{")
            device.send(update("r1.example", 1))
        assert independent.verify(sink.next().payload, config.parent / "gateway/signing.pem.pub")
    assert [own["cause"] for own in started.rejected()] == ["wrong-name", "unsignable"]
