"""Keys in SoftHSM2 and in swtpm."""

import independent
import pytest
from clients import periodic
from product import YANGPROV, refusal, run, secret, yangprov
from samples import sample


def signs(uri, public, *options):
    signed = yangprov("sign", "--key", uri, "--kid", "k", *options, "-", stdin=sample()).stdout
    assert independent.verify(signed, public)
    return signed


@pytest.mark.parametrize("algorithm", independent.ALGORITHMS)
def test_a_token_signs_with_each_algorithm(token, keys, algorithm):
    token.add(keys(name="other")[0], "other")
    uri, public = token.add(keys(algorithm)[0], "telemetry"), keys(algorithm)[1]
    signed = signs(uri, public, "--passphrase-file", token.pin)
    uri += f"&pin-source=file:{token.pin}"
    assert yangprov("public-key", "--key", uri).stdout == public.read_bytes()
    yangprov("verify", "--key", uri, "-", stdin=signed)


def test_a_mistake_in_a_token_uri_is_named_and_no_pin_is_shown(token, keys, tmp_path):
    token.add(keys(name="other")[0], "other")
    uri, pin = token.add(keys()[0], "telemetry"), f"&pin-source={token.pin}"
    for wrong, cause in [
        (uri + "&pin-value=4711", "pin-source"),
        (uri + ";pin-value=4711", "pin-source"),
        (uri.upper() + "&pin-value=4711", "pin-source"),
        (uri + f"&pin-source={secret(tmp_path / 'wrong', '0000')}", "refused the PIN"),
        (uri, "needs no PIN"),
        (uri.replace("line%20card", "other") + pin, "no token matches"),
        (uri.replace(";object=telemetry", "") + pin, "more than one private key"),
        (uri.replace("object", "objekt") + pin, "objekt"),
        (uri.partition("?")[0], "module-path"),
        ("pkcs11:?module-path=/absent.so", "cannot load /absent.so"),
    ]:
        message = refusal("public-key", "--key", wrong)
        assert cause in message and "4711" not in message


def test_ending_while_threads_are_in_the_token_is_no_crash(token, keys, tmp_path):
    uri = token.add(keys()[0], "telemetry") + f"&pin-source={token.pin}"
    (tmp_path / "lines").write_bytes(b'{"ietf-yp-notification:envelope":{"contents":{}}}\n' * 5000)
    command = [YANGPROV, "sign", "--key", uri, "--kid", "k", "--lines", tmp_path / "lines"]
    for _ in range(12):
        done = run("sh", "-c", 'exec "$@" >/dev/full', "sh", *command, status=2)
        assert b"No space left" in done.stderr


def test_a_tpm_derives_the_same_key_for_a_name_each_time(tpm, tmp_path):
    public = tmp_path / "public"
    yangprov("public-key", "--key", tpm.uri(), "-o", public)
    tpm.process.stop()
    assert "cannot be reached" in refusal("public-key", "--key", tpm.uri())
    tpm.start()
    for _ in range(4):
        signs(tpm.uri(), public)
    assert yangprov("public-key", "--key", tpm.uri("name=2027")).stdout != public.read_bytes()
    assert "TCTI" in refusal("public-key", "--key", "tpm:?tcti=swtpm:path=/absent")


@pytest.mark.parametrize("kind", ["ecc384", "rsa2048"])
def test_a_key_that_tpm2_tools_made_signs(tpm, tmp_path, kind):
    attributes = "fixedtpm|fixedparent|sensitivedataorigin|userwithauth|sign"
    tpm.tool(
        "createprimary", "-G", f"{kind}:null:null", "-a", attributes, "-p", "open", "-c", "key"
    )
    tpm.tool("evictcontrol", "-c", "key", "0x81000010")
    tpm.tool("readpublic", "-c", "0x81000010", "-f", "pem", "-o", tmp_path / "public")
    uri = tpm.uri("handle=0x81000010")
    signs(uri, tmp_path / "public", "--passphrase-file", secret(tmp_path / "right", "open"))
    assert "refused the password" in refusal("public-key", "--key", uri)


@pytest.mark.parametrize("kind", ["token", "tpm"])
def test_signing_resumes_when_the_device_returns(request, serve, curl, keys, tmp_path, kind):
    device, away = request.getfixturevalue(kind), tmp_path / "away"
    if kind == "token":
        uri = device.add(keys()[0], "telemetry") + f"&pin-source={device.pin}"
        (inside,) = device.tokens.iterdir()
        leave, come_back = lambda: inside.rename(away), lambda: away.rename(inside)
    else:
        uri, leave, come_back = device.uri(), lambda: device.process.stop(), device.start
    server = serve(f'signing.key = "{uri}"')
    yangprov("public-key", "--key", uri, "-o", server.key)
    client = curl(server)
    feed = client.subscribe(periodic())
    numbers = [feed.next("push-update").number]
    leave()
    server.remark("a subscription was suspended")
    assert int(client.get("yang-provenance-publisher:counters")["failed"]) > 0
    come_back()
    while (message := feed.next()).name != "subscription-resumed":
        numbers.append(message.number)
    assert numbers == list(range(1, message.number))
    feed.next("push-update")
