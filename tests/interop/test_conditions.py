"""If-Match and If-None-Match over RESTCONF (RFC 9110 section 13)."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from clients import SN

FILTERS = f"/restconf/data/{SN}:filters"
ENTRY, BODY = f"{FILTERS}/stream-filter=f", {f"{SN}:stream-filter": [{"name": "f"}]}


@pytest.fixture
def client(server, curl):
    return curl(server)


def tag_of(client):
    return client.request("GET", FILTERS, status=200)[1]["etag"]


def test_a_star_asks_whether_the_target_exists(client):
    client.request("PUT", ENTRY, BODY, 412, if_match="*")
    # Section 13.2.1: a request that fails anyway says why.
    client.request("GET", ENTRY, status=404, if_match="*")
    client.request("DELETE", ENTRY, status=404, if_match="*")
    client.request("PUT", ENTRY, BODY, 201, if_none_match="*")
    for method, body in [("PUT", BODY), ("PATCH", BODY), ("DELETE", None)]:
        client.request(method, ENTRY, body, 412, if_none_match="*")
    client.request("GET", ENTRY, status=304, if_none_match="*")
    client.request("GET", "/restconf", status=304, if_none_match="*")
    client.request("GET", ENTRY, status=200, if_match="*")
    client.request("PUT", ENTRY, BODY, 412, if_match="*", if_none_match="*")
    client.request("PUT", ENTRY, BODY, 204, if_match="*")
    client.request("DELETE", ENTRY, status=204, if_match="*")
    # The target of a POST is the parent.
    client.request("POST", FILTERS, BODY, 412, if_none_match="*")
    client.request("POST", FILTERS, BODY, 201, if_match="*")


def test_only_one_of_several_clients_creates_an_entry(client):
    def create(_):
        return client.request("PUT", ENTRY, BODY, if_none_match="*")[0]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(create, range(4))) == [201, 412, 412, 412]


def test_tags_are_compared_whole_and_weak_ones_only_for_if_none_match(client):
    client.request("PUT", ENTRY, BODY, 201)
    tag = tag_of(client)
    for field, is_strong_match, is_weak_match in [
        (tag, True, True),
        (f'"a,b", ,W/"c",{tag}', True, True),
        (f"W/{tag}", False, True),
        (f'"x{tag[1:]}', False, False),
        (f'{tag[:-1]}x"', False, False),
        (tag.strip('"'), False, False),
        ('"*", "é"', False, False),
    ]:
        client.request("PUT", ENTRY, BODY, 204 if is_strong_match else 412, if_match=field)
        client.request("GET", ENTRY, status=200 if is_strong_match else 412, if_match=field)
        client.request("PUT", ENTRY, BODY, 412 if is_weak_match else 204, if_none_match=field)
        client.request("GET", ENTRY, status=304 if is_weak_match else 200, if_none_match=field)
    client.request("PUT", ENTRY, BODY, 204, **{"if_match": '"other"', "If_Match": tag})


def test_an_unchanged_representation_is_not_sent_again(client, curl):
    tag = tag_of(client)
    for method in ["GET", "HEAD"]:
        _, headers, body = client.request(method, FILTERS, status=304, if_none_match=tag)
        assert (headers["etag"], body) == (tag, b"")
    curl(client.server, encoding="xml").request("GET", FILTERS, status=200, if_none_match=tag)
    client.request("PUT", ENTRY, BODY, 201)
    client.request("GET", FILTERS, status=200, if_none_match=tag)
