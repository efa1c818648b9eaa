"""What filters select, as real clients see it and as netconfd has it."""

import os
import random

from clients import BASE, SN, YP, many
from independent import IETF
from lxml import etree
from ncclient import manager
from test_subscriptions import refused

CAPABILITIES = "ietf-system-capabilities:system-capabilities"
PER_NODE = f"/data/{CAPABILITIES}/datastore-capabilities=ietf-datastores:operational"
PER_NODE += "/per-node-capabilities"


def test_a_filter_that_names_several_entries_gets_them_all(server, ncclient):
    client = ncclient(server)
    client.merge({f"{SN}:filters": {"stream-filter": [{"name": name} for name in "abc"]}})
    wanted = {"stream-filter": [{"name": "a"}, {"name": "c"}]}
    reply = client.call("ietf-netconf:get", {"filter": {f"{SN}:filters": wanted}})
    assert reply["data"] == {"filters": wanted}
    terms = {
        f"{YP}:datastore": "ietf-datastores:running",
        f"{YP}:datastore-subtree-filter": {f"{SN}:filters": wanted},
        f"{YP}:periodic": {"period": 100},
    }
    update = client.subscribe(terms).next("push-update")
    assert update.body["datastore-contents"] == {"filters": wanted}


def test_entries_without_keys_stay_whole(server, ncclient, curl):
    def entries(capabilities):
        return many(capabilities["datastore-capabilities"]["per-node-capabilities"])

    netconf, restconf = ncclient(server), curl(server)
    whole = entries(restconf.get(CAPABILITIES))
    assert len(whole) > 1 and all(len(entry) == 2 for entry in whole)
    for query in ["", "?content=nonconfig", "?depth=10"]:
        assert entries(restconf.get(CAPABILITIES + query)) == whole
        assert restconf.send("GET", PER_NODE + query) == whole
    # Neither has one element at its root.
    assert refused(curl(server, encoding="xml").send, "GET", PER_NODE).status == 400
    assert refused(restconf.send, "GET", f"{PER_NODE}/node-selector").status == 400

    operational = "ietf-datastores:operational"
    request = {"datastore": operational, "subtree-filter": {CAPABILITIES: {}}}
    reply = netconf.call("ietf-netconf-nmda:get-data", request | {"config-filter": False})
    in_xml = entries(reply["data"]["system-capabilities"])
    assert in_xml == entries(netconf.get(CAPABILITIES)) and len(in_xml) == len(whole)
    terms = {
        f"{YP}:datastore": operational,
        f"{YP}:datastore-xpath-filter": f"/{CAPABILITIES}/*/per-node-capabilities/*",
        f"{YP}:periodic": {"period": 100},
    }
    update = restconf.subscribe(terms).next("push-update")
    assert entries(update.body["datastore-contents"]["system-capabilities"]) == whole


# netconfd is given a copy of parts of the publisher's data, as configuration of this module.
MIRROR = """
module mirror {
  namespace "urn:example:mirror";
  prefix m;
  container filters {
    list stream-filter {
      key name;
      leaf name { type string; }
      leaf stream-xpath-filter { type string; }
    }
  }
  container yang-library {
    list module-set {
      key name;
      leaf name { type string; }
      list module {
        key name;
        leaf name { type string; }
        leaf revision { type string; }
        leaf namespace { type string; }
        leaf-list feature { type string; }
      }
      list import-only-module {
        key "name revision";
        leaf name { type string; }
        leaf revision { type string; }
        leaf namespace { type string; }
      }
    }
    leaf content-id { type string; }
  }
}
"""
ROOTS = {"filters": IETF + SN, "yang-library": IETF + "ietf-yang-library"}
KEYS = {"stream-filter": ["name"], "module-set": ["name"], "module": ["name"]}
KEYS["import-only-module"] = ["name", "revision"]
MEMBERS = {
    "data": list(ROOTS),
    "filters": ["stream-filter"],
    "stream-filter": ["stream-xpath-filter"],
    "yang-library": ["module-set", "content-id"],
    "module-set": ["module", "import-only-module"],
    "module": ["revision", "namespace", "feature"],
    "import-only-module": ["namespace"],
}


def name_of(element):
    return etree.QName(element).localname


def mirrored(element):
    """The children of an element that the mirror has."""
    names = KEYS.get(name_of(element), []) + MEMBERS.get(name_of(element), [])
    return [child for child in element if name_of(child) in names]


def copy_of(element):
    content = "".join(map(copy_of, mirrored(element))) or element.text or ""
    return f"<{name_of(element)}>{content}</{name_of(element)}>"


def leaves(element, path=""):
    """Each leaf with its value, and with the keys of the entries that it is in."""
    name = name_of(element)
    if name not in MEMBERS:
        return [f"{path}/{name}={element.text.strip()}"]
    keys = [element.findtext(f"{{*}}{key}", "").strip() for key in KEYS.get(name, [])]
    return sorted(leaf for own in mirrored(element) for leaf in leaves(own, f"{path}/{name}{keys}"))


def random_element(rng, node):
    """An element of a filter, most of whose content matches are true of `node`."""

    def match(leaf):
        value = leaf.text if rng.random() < 0.9 else "other"
        return f"<{name_of(leaf)}>{value}</{name_of(leaf)}>"

    name = name_of(node)
    if name not in MEMBERS:
        return match(node) if rng.random() < 0.4 else f"<{name}/>"
    content = ""
    if rng.random() < 0.9:
        for key in KEYS.get(name, []):
            content += match(node.find(f"{{*}}{key}")) if rng.random() < 0.7 else f"<{key}/>"
        for member in MEMBERS[name]:
            children = node.findall(f"{{*}}{member}")
            count = rng.randrange(4 if member in KEYS else 2)
            for child in rng.sample(children, min(count, len(children))):
                content += random_element(rng, child)
    return f"<{name}>{content}</{name}>"


def in_namespace(xml, namespace):
    return xml.replace(">", f' xmlns="{namespace}">', 1)


def get(session, xml):
    request = f'<get xmlns="{BASE}"><filter type="subtree">{xml}</filter></get>'
    reply = etree.fromstring(session.dispatch(etree.fromstring(request)).xml.encode())
    return reply.find("{*}data")


def test_subtree_filters_select_what_they_do_in_netconfd(server, ncclient, netconfd):
    ours = ncclient(server)
    entries = [{"name": f"f{n}", "stream-xpath-filter": str(n % 2)} for n in range(5)]
    ours.merge({f"{SN}:filters": {"stream-filter": entries}})
    data = get(ours.manager, "".join(f'<{name} xmlns="{ns}"/>' for name, ns in ROOTS.items()))

    (netconfd.folder / "mirror.yang").write_text(MIRROR)
    with manager.connect_ssh(
        host="127.0.0.1",
        port=netconfd.port,
        username="admin",
        password=netconfd.PASSWORD,
        hostkey_b64=netconfd.host_key.read_text().split()[1],
        allow_agent=False,
        look_for_keys=False,
    ) as theirs:
        load = '<load xmlns="http://yuma123.org/ns/yuma123-system"><module>mirror</module></load>'
        theirs.dispatch(etree.fromstring(load))
        config = "".join(in_namespace(copy_of(root), "urn:example:mirror") for root in data)
        theirs.edit_config(f'<config xmlns="{BASE}">{config}</config>', target="candidate")
        theirs.commit()

        for seed in range(int(os.environ.get("MODEL_SEEDS", 40))):
            rng = random.Random(seed)
            root = rng.choice(list(data))
            xml = random_element(rng, root)
            got = leaves(get(ours.manager, in_namespace(xml, ROOTS[name_of(root)])))
            expected = leaves(get(theirs, in_namespace(xml, "urn:example:mirror")))
            # netconfd repeats an entry for each element that selects it. RFC 6241 section 6.1 says
            # that no instance is duplicated.
            assert got == sorted(set(expected)), xml
