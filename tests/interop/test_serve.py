"""`yangprov serve` and `yangprov subscribe` as an operator uses them."""

import json
import signal
import socket

import independent
import pytest
from clients import SN, periodic
from product import ROOT, YANGPROV, Process, refusal, secret, shared, yangprov


def test_the_first_start_makes_keys_that_later_ones_keep(serve):
    server = serve()
    files = {path.name: path.read_bytes() for path in server.state.iterdir()}
    private = {name for name in files if (server.state / name).stat().st_mode & 0o777 == 0o600}
    assert private == {"signing.pem", "ssh_host_key", "tls.key"}
    assert set(files) - private == {"signing.pem.pub", "ssh_host_key.pub", "tls.crt"}
    assert "another server" in refusal(
        "serve", "--state-dir", server.state, *server.login("netconf")[3:]
    )
    server.stop()
    assert serve().kid == server.kid
    assert files == {path.name: path.read_bytes() for path in server.state.iterdir()}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n\ncolour = 1", "line 3: unknown field `colour`"),
        ("version = 2", "line 1: this release reads version 1"),
        ('\nhostname = "a b"', 'line 2: "a b" is not a host name'),
        ('[signing]\nprofile = "draft-99"', "line 2: unknown profile"),
        ('[signing]\nkey = "absent.pem"', "line 2: "),
        ('[netconf]\nlisten = "everywhere"', "line 2: invalid socket address"),
        ("[limits]\nconnections = 0", "line 2: "),
        ("[limits]\nfilter-bytes = 0", "line 2: "),
        ('[limits]\nqueue-age = "0s"', "line 2: this duration must be above zero"),
        ('[limits]\npoll = "5"', "line 2: a duration has a unit"),
        ('\n[[user]]\nname = "a"', "line 2: this user has no password"),
        ('[[user]]\nname = "a"\npassword-hash = "secret"', "line 3: not an Argon2"),
        ('[[user]]\nname = "a"\nssh-keys = ["ssh-rsa !"]', "line 3: not an SSH public key"),
        (
            '\n[[receiver]]\nname = "c"\naddress = "127.0.0.1"\nport = 9\nmax-segment-size = 3',
            "line 2: max-segment-size",
        ),
        ('\n[[subscription]]\nid = 1\nreceivers = ["c"]', "line 2: give one of"),
        (
            '\n[[subscription]]\nid = 1\nreceivers = ["c"]\nperiod = "1s"\ndscp = 64',
            'line 2: Unsatisfied range - value "64"',
        ),
        ('\n[[subscription]]\nid = 1\nreceivers = ["absent"]\nperiod = "1s"', "line 2: "),
    ],
)
def test_a_mistake_in_the_configuration_names_its_line(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    login = [
        "--user",
        "u",
        "--password-file",
        secret(tmp_path / "pw", "p"),
        "--netconf",
        "127.0.0.1:0",
    ]
    assert f"c.toml, {cause}" in refusal(
        "serve", "--state-dir", tmp_path / "s", "--config", tmp_path / "c.toml", *login
    )


def test_what_keeps_a_server_from_starting_is_named(server, tmp_path):
    start, login = ["serve", "--state-dir", tmp_path / "other"], server.login("netconf")[3:]
    assert "nobody could log in" in refusal(*start)
    assert f"cannot listen on {server.netconf}" in refusal(
        *start, *login, "--netconf", server.netconf
    )
    assert "absent" in refusal(*start, *login, "--yang-dir", "absent")
    (tmp_path / "other/running.xml").write_text('<running version="1"><sub')
    assert "running.xml" in refusal(*start, *login, "--netconf", "127.0.0.1:0")
    assert (tmp_path / "other/running.xml").read_text() == '<running version="1"><sub'


def test_the_example_configuration_runs_as_it_is_and_with_every_line_in_use(serve, tmp_path, curl):
    example = (ROOT / "examples/yangprov.toml").read_text()
    first = serve(example)
    first.stop()
    for name in ["signing.pem", "ssh_host_key", "tls.crt", "tls.key"]:
        (tmp_path / name).write_bytes((first.state / name).read_bytes())
    (tmp_path / "clients.crt").write_bytes(first.certificate.read_bytes())
    secret(tmp_path / "passphrase", "unused")
    for folder in ["yang", "sid"]:
        (tmp_path / folder).mkdir()
    hashed = yangprov("hash-password", "-", stdin=b"two\n").stdout.decode().strip()
    whole = example.replace("\n#~ ", "\n").replace("$argon2id$…", hashed)
    whole = whole.replace(
        "ssh-ed25519 AAAA…", (first.state / "ssh_host_key.pub").read_text().strip()
    )
    with socket.socket(type=socket.SOCK_DGRAM) as collector:
        collector.bind(("127.0.0.1", 0))
        server = serve(whole.replace("port = 10003", f"port = {collector.getsockname()[1]}"))
        state = curl(server, "ops", "two").get(f"{SN}:subscriptions")["subscription"]
        assert [own["configured-subscription-state"] for own in state] == ["valid"] * 3
        server.stop()


@pytest.mark.parametrize("protocol", ["netconf", "restconf"])
def test_subscribe_verifies_each_message_and_saves_it(server, protocol, tmp_path, keys):
    subscribe = ["subscribe", *server.login(protocol), "--period", "100ms", "--count", 2]
    done = yangprov(*subscribe, "--key", server.key, "--json", "-o", tmp_path / "saved")
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(own["result"], own["envelope"]["sequence-number"]) for own in reports] == [
        ("valid", 1),
        ("valid", 2),
    ]
    saved = (tmp_path / "saved").read_bytes().replace(b"]]>]]>", b"").splitlines()
    assert [independent.verify(message, server.key) for message in saved] == [True, True]
    assert yangprov(*subscribe, "--key", keys()[1], status=1).stdout.startswith(b"failed")
    assert (
        b"not bound"
        in yangprov(*subscribe, "--key", server.key, "--require-binding", status=1).stdout
    )
    for terms in [
        ["--on-change"],
        ["--stream", "NETCONF", "--replay-from", "2020-01-01T00:00:00Z"],
    ]:
        yangprov(
            "subscribe",
            *server.login(protocol),
            "--key",
            server.key,
            "--count",
            1,
            "--encoding",
            "xml",
            *terms,
        )


@pytest.mark.parametrize("protocol", ["netconf", "restconf"])
def test_subscribe_names_what_went_wrong(server, protocol, tmp_path):
    url, option, known, *login = server.login(protocol)
    trusting = ["subscribe", "--key", server.key, url, option, known]
    assert "period-unsupported" in refusal(*trusting, *login, "--period", "10ms")
    assert "refused" in refusal(*trusting, *login[:3], secret(tmp_path / "wrong", "wrong"))
    assert any(
        word in refusal(*trusting[:4], *login, env={"HOME": str(tmp_path)})
        for word in ["host key", "not trusted"]
    )
    assert "password does not belong" in refusal(*trusting[:3], url.replace("//", "//a:b@"))
    server.stop()
    assert "cannot connect" in refusal(*trusting, *login)


def test_subscribe_ends_well_when_either_side_is_stopped(server):
    for stopped in ["subscriber", "server"]:
        subscriber = Process(YANGPROV, "subscribe", *server.login("netconf"), "--key", server.key)
        assert subscriber.line().startswith("valid")
        assert {"subscriber": subscriber, "server": server}[stopped].stop() == 0
        assert subscriber.wait() == 0


def test_with_signing_off_the_capability_is_false(serve):
    server = serve("signing.enabled = false")
    done = yangprov("subscribe", *server.login("restconf"), "--key", server.key, status=1)
    assert b"does not advertise" in done.stderr


def test_the_published_modules_serve_as_well(serve, curl):
    client = curl(serve("", "--yang-dir", shared("yang")))
    schema = client.call("ietf-netconf-monitoring:get-schema", {"identifier": "ietf-yp-provenance"})
    assert schema["data"] == next(shared("yang").glob("ietf-yp-provenance@*")).read_text()
    client.subscribe(periodic()).next("push-update")


def test_sighup_rotates_the_key_without_a_gap_and_a_bad_key_changes_nothing(server, keys, tmp_path):
    old, new = server.key.read_text(), keys("EdDSA")
    options = ["--key", server.key, "--period", "100ms", "-o", tmp_path / "saved"]
    subscriber = Process(YANGPROV, "subscribe", *server.login("restconf"), *options)
    assert subscriber.line().startswith("valid")
    (server.state / "signing.pem").write_text("not a key")
    server.process.send_signal(signal.SIGHUP)
    server.remark("the old key stays in use")
    assert subscriber.line().startswith("valid")
    (server.state / "signing.pem").write_bytes(new[0].read_bytes())
    server.process.send_signal(signal.SIGHUP)
    kid = server.line().removeprefix("reloaded kid=")
    while subscriber.line().startswith("valid"):
        pass
    subscriber.stop()

    assert server.key.read_bytes() == new[1].read_bytes()
    store = "".join(
        f'[[key]]\nkid = "{own}"\npem = """{pem}"""\n'
        for own, pem in [(server.kid, old), (kid, new[1].read_text())]
    )
    (tmp_path / "trust.toml").write_text(store)
    done = yangprov(
        "verify", "--trust", tmp_path / "trust.toml", "--lines", "--json", tmp_path / "saved"
    )
    reports = [json.loads(line) for line in done.stdout.splitlines()]
    assert [own["envelope"]["sequence-number"] for own in reports] == list(
        range(1, len(reports) + 1)
    )
    assert [reports[at]["signatures"][0]["kid"] for at in (0, -1)] == [server.kid, kid]


def test_a_new_key_under_the_old_kid_is_refused(serve, keys):
    server = serve("", "--kid", "fixed")
    (server.state / "signing.pem").write_bytes(keys()[0].read_bytes())
    server.process.send_signal(signal.SIGHUP)
    server.remark("the kid is not")
    yangprov("subscribe", *server.login("restconf"), "--key", server.key, "--count", 1)
