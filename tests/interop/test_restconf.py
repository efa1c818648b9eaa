"""RESTCONF's own side: discovery, resources, errors, event streams, and logins."""

import socket
import ssl

import pytest
from clients import SN, decode, local, periodic
from product import run, yangprov
from test_subscriptions import READER, refused

LO = "/data/ietf-interfaces:interfaces/interface=lo"
FILTERS = f"/restconf/data/{SN}:filters"


@pytest.fixture(params=["json", "xml"])
def client(request, serve, curl):
    return curl(serve("limits.request-bytes = 9000"), encoding=request.param)


def test_discovery_leads_to_the_api(client, curl):
    _, _, links = curl(client.server, None).request("GET", "/.well-known/host-meta", status=200)
    assert b'rel="restconf" href="/restconf"' in links
    assert client.send("GET", "")["yang-library-version"] == "2019-01-04"
    assert client.send("GET", "/yang-library-version") == "2019-01-04"
    assert "establish-subscription" in client.send("GET", "/operations")
    schema = client.call("ietf-netconf-monitoring:get-schema", {"identifier": "ietf-yp-provenance"})
    assert schema["data"].startswith("module ietf-yp-provenance")


def test_get_reads_any_node(client):
    _, headers, body = client.request("GET", f"/restconf{LO}")
    assert headers["content-type"] == f"application/yang-data+{client.encoding}"
    assert body.startswith((b'{"ietf-interfaces:interface":[{', b'<interface xmlns="urn:ietf'))
    assert client.send("GET", f"{LO}/name") == "lo"
    assert int(client.send("GET", f"{LO}/statistics/in-octets")) > 0
    assert client.send("GET", f"{LO}?depth=2")["statistics"] == ""
    assert "statistics" not in client.send("GET", f"{LO}?content=config")
    assert {"interfaces", "yang-library", "system-capabilities"} <= set(client.send("GET", "/data"))
    assert set(client.send("GET", "/ds/ietf-datastores:running")) == {"subscriptions"}
    assert client.request("HEAD", f"/restconf{LO}")[::2] == (200, b"")
    assert (
        client.request("OPTIONS", f"/restconf{LO}/statistics")[1]["allow"] == "GET, HEAD, OPTIONS"
    )


def test_each_bad_request_gets_an_error_body(client):
    establish = f"/operations/{SN}:establish-subscription"
    for method, path, body, headers, expected in [
        ("GET", f"{LO}9", None, {}, (404, "invalid-value")),
        ("GET", "/data/no:such", None, {}, (404, "invalid-value")),
        ("GET", f"{LO},2", None, {}, (400, "invalid-value")),
        ("GET", f"{LO}%00%ff", None, {}, (400, "invalid-value")),
        ("GET", f"{LO}?depth=0", None, {}, (400, "invalid-value")),
        ("GET", LO, None, {"accept": "text/html"}, (406, "invalid-value")),
        ("GET", "/subscriptions/0", None, {}, (404, "invalid-value")),
        ("GET", establish, None, {}, (405, "operation-not-supported")),
        ("DELETE", f"{LO}/statistics", None, {}, (405, "operation-not-supported")),
        ("POST", "/operations/no:such", None, {}, (404, "invalid-value")),
        ("POST", establish, "{<", {}, (400, "malformed-message")),
        ("POST", establish, {f"{SN}:output": {}}, {}, (400, "malformed-message")),
        ("POST", establish, {f"{SN}:input": {"colour": 1}}, {}, (400, "unknown-element")),
        ("POST", establish, None, {}, (400, "missing-element")),
        ("POST", establish, "a", {"content_type": "text/plain"}, (415, "invalid-value")),
        ("POST", establish, " " * 9001, {}, (413, "too-big")),
    ]:
        status, _, content = client.request(method, f"/restconf{path}", body, **headers)
        assert (status, decode(content)["errors"]["error"]["error-tag"]) == expected, (
            path,
            content,
        )


def test_each_method_edits_as_rfc_8040_says(client):
    def entry(name, xpath="true()"):
        return {f"{SN}:stream-filter": [{"name": name, "stream-xpath-filter": xpath}]}

    location = client.request("POST", FILTERS, entry("a/b,c"), 201)[1]["location"]
    assert location == f"{FILTERS}/stream-filter=a%2Fb%2Cc"
    client.request("POST", FILTERS, entry("a/b,c"), 409)
    client.request("PUT", location, entry("a/b,c", "1"), 204)
    client.request("PUT", location, entry("other"), 400)
    client.request("PATCH", f"{FILTERS}/stream-filter=d", entry("d"), 409)
    client.request("PUT", f"{FILTERS}/stream-filter=d", entry("d"), 201)
    client.request("PATCH", f"{FILTERS}/stream-filter=d", entry("d", "2"), 204)
    client.request(
        "PUT", f"{location}/stream-xpath-filter", {f"{SN}:stream-xpath-filter": "3"}, 204
    )
    assert [own["stream-xpath-filter"] for own in client.get(f"{SN}:filters")["stream-filter"]] == [
        "3",
        "2",
    ]
    client.request("DELETE", location, status=204)
    client.request("DELETE", location, status=404)
    client.request("DELETE", f"{FILTERS}/stream-filter=d/stream-xpath-filter", status=204)
    assert client.get(f"{SN}:filters") == {"stream-filter": {"name": "d"}}


def test_a_stream_is_not_buffered_and_opens_once_for_its_owner(serve, curl):
    server = serve(READER)
    owner, reader = curl(server), curl(server, "reader")
    output = owner.call(f"{SN}:establish-subscription", periodic() | {"encoding": "encode-xml"})
    path = output["uri"].removeprefix(f"https://{server.restconf}")
    reader.request("GET", path, status=404)
    feed = owner.feed(output)
    assert {"content-type: text/event-stream", "x-accel-buffering: no"} <= set(feed.head)
    assert feed.next().raw.startswith(b"<envelope")
    owner.request("GET", path, status=409)
    owner.close()
    assert any("subscription" not in owner.get(f"{SN}:subscriptions") for _ in range(200))


def test_failed_logins_lock_the_address_out(serve, curl):
    server = serve("limits.failed-logins = 3")
    assert (
        curl(server, None)
        .request("GET", "/restconf", status=401)[1]["www-authenticate"]
        .startswith("Basic")
    )
    curl(server).request("GET", "/restconf", status=200)
    wrong = [curl(server, "admin", "wrong"), curl(server, "nobody"), curl(server, "admin", "")]
    assert [client.request("GET", "/restconf")[0] for client in [*wrong, curl(server)]] == [
        401,
        401,
        429,
        429,
    ]


def test_connections_are_limited_and_a_silent_one_is_closed(serve, curl):
    server = serve('[limits]\nconnections = 2\nlogin-timeout = "2s"')
    ssh, tls, extra = (
        socket.create_connection(("127.0.0.1", int(address.split(":")[1])), timeout=20)
        for address in [server.netconf, server.restconf, server.restconf]
    )
    with ssh, tls, extra:
        server.remark("too many")
        for connection in [extra, ssh, tls]:
            while connection.recv(4096):
                pass
    assert curl(server).get(f"{SN}:streams")


def test_the_certificate_passes_a_strict_client_under_both_names(server):
    context = ssl.create_default_context(cafile=server.certificate)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    for name in ["localhost", "127.0.0.1"]:
        plain = socket.create_connection(("127.0.0.1", int(server.restconf.split(":")[1])))
        with context.wrap_socket(plain, server_hostname=name) as secure:
            assert secure.version() == "TLSv1.3"


def certificate(folder, name, common_name, issuer=None):
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.crt"]
    by = ["-CA", folder / f"{issuer}.crt", "-CAkey", folder / f"{issuer}.key"] if issuer else []
    run(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ed25519",
        "-noenc",
        "-subj",
        f"/CN={common_name}",
        *files,
        *by,
    )
    return ["--cert", folder / f"{name}.crt", "--key", folder / f"{name}.key"]


def test_a_client_certificate_stands_for_the_user_who_lists_its_name(serve, curl, tmp_path):
    certificate(tmp_path, "ca", "authority")
    good, unlisted = (
        certificate(tmp_path, "good", "c1", "ca"),
        certificate(tmp_path, "other", "admin", "ca"),
    )
    server = serve(
        'restconf.client-ca = "ca.crt"\n[[user]]\nname = "ops"\ncertificate-names = ["c1"]'
    )
    client = curl(server, None, more=good)
    feed = client.subscribe(periodic())
    feed.next("push-update")
    assert (
        client.get(f"{SN}:subscriptions")["subscription"]["receivers"]["receiver"]["name"] == "ops"
    )
    assert (
        local(refused(client.call, f"{SN}:kill-subscription", {"id": feed.id}).tag)
        == "access-denied"
    )
    curl(server, None, more=unlisted).request("GET", "/restconf", status=401)
    forged = curl(server, None, more=certificate(tmp_path, "forged", "c1"))
    assert run(*forged.command, f"https://{server.restconf}/restconf", status=None).returncode != 0
    login = ["--ca", server.certificate, "--client-cert", good[1], "--client-key", good[3]]
    yangprov("subscribe", f"https://{server.restconf}", *login, "--key", server.key, "--count", 1)


def test_an_edit_can_depend_on_the_configuration_being_unchanged(client):
    tag, edit = (
        client.request("GET", "/restconf/data")[1]["etag"],
        {f"{SN}:stream-filter": [{"name": "f"}]},
    )
    client.request("POST", FILTERS, edit, 201, if_match=tag)
    client.request("DELETE", f"{FILTERS}/stream-filter=f", status=412, if_match=tag)
