"""The renderings in yang/ match the published modules, and what a server gives out compiles."""

import re

import pytest
from clients import Refused, many
from lxml import etree
from product import PATIENCE, ROOT, TARGET, need, run, shared, yangprov
from pyang import context, repository

FACTS = ["key", "mandatory", "default", "units", "min-elements", "max-elements", "ordered-by"]
FACTS += ["if-feature", "unique", "status", "must", "when", "base", "argument"]
FACTS += [("ietf-netconf-acm", f"default-deny-{what}") for what in ["write", "all"]]
LIMITS = ["enum", "bit", "range", "length", "pattern", "base", "path", "require-instance"]
DEFINITIONS = ["typedef", "identity", "feature", "grouping", "extension"]
DEFINITIONS += [("ietf-yang-metadata", "annotation")]
LIBRARY = "urn:ietf:params:xml:ns:yang:ietf-yang-library"
TPM = "ietf-tpm-remote-attestation"


def arguments(statement, keywords):
    """Without white space, and with one kind of quotes."""
    found = [own for word in keywords for own in statement.search(word)]
    return [(own.keyword, "".join((own.arg or "").replace('"', "'").split())) for own in found]


def type_of(statement):
    """Each level of restrictions, down to the built-in type."""
    own = statement.search_one("type")
    if own is None:
        return []
    limits = arguments(own, LIMITS) + [member.arg for member in own.search("type")]
    limits += [(enum.i_value, arguments(enum, ["status"])) for enum in own.search("enum")]
    typedef = getattr(own, "i_typedef", None)
    return [limits] * bool(limits) + (type_of(typedef) if typedef else [own.arg])


class Folders(repository.FileRepository):
    def get_module_from_handle(self, handle):
        """pyang cannot augment a structure's root, so both sides get containers instead."""
        name, kind, text = super().get_module_from_handle(handle)
        text = text.replace("sx:augment-structure", "augment").replace("sx:structure", "container")
        return name, kind, text


def facts(folder):
    modules = context.Context(Folders(str(folder), False))
    names = [path.stem.split("@") for path in (ROOT / "yang").glob("i*")]
    own = [modules.search_module(None, name, revision) for name, revision in names]
    modules.validate()
    found = {}

    def walk(node, path):
        for child in getattr(node, "i_children", []):
            below = f"{path}/{child.i_module.arg}:{child.arg}"
            if child.i_module in own:
                found[below] = [
                    child.keyword,
                    getattr(child, "i_config", None),
                    bool(child.search("presence")),
                    type_of(child),
                    arguments(child, FACTS),
                ]
            walk(child, below)

    for module in modules.modules.values():
        walk(module, "")
    for module in own:
        found[module.arg] = arguments(module, ["namespace", "prefix"])
        found[f"{module.arg} imports"] = sorted(arguments(module, ["import"]))
        for kind in DEFINITIONS:
            for item in module.search(kind):
                name = f"{module.arg} {kind} {item.arg}"
                found[name] = [type_of(item), arguments(item, FACTS)]
                walk(item, name)
    return found


def test_each_rendering_has_the_published_nodes_and_types(tmp_path):
    rendered = {path.name for path in (ROOT / "yang").iterdir()}
    folders = [tmp_path / "ours", tmp_path / "published"]
    for folder in folders:
        folder.mkdir()
    for path in [*shared("yang").iterdir(), *shared("yang-collectors").iterdir()]:
        own = ROOT / "yang" / path.name if path.name in rendered else path
        (folders[0] / path.name).symlink_to(own)
        (folders[1] / path.name).symlink_to(path)
    ours, published = map(facts, folders)
    assert any(path.endswith("envelope/ietf-yp-provenance:provenance") for path in ours)
    assert any(path.endswith("dtls/ietf-udp-notif-transport:client-identity") for path in ours)
    for path in sorted(ours.keys() | published.keys()):
        assert ours.get(path) == published.get(path), path


def yanglint(version, *arguments, **options):
    """The one that Cargo builds with a bundled libyang. `make test` builds both versions."""
    built = TARGET.glob(f"debug/build/libyang{version}-sys-*/out/bin/yanglint")
    path = need(next(built, None), f"a build with the feature yang{version}")
    libraries = {"LD_LIBRARY_PATH": str(path.parents[1] / "lib")}
    return run(path, "-D", *arguments, env=libraries, **options)


def fetch(client, folder):
    """Writes each module of `netconf-state`, and the YANG library. Returns the module set."""
    folder.mkdir()
    schemas = client.get("ietf-netconf-monitoring:netconf-state")["schemas"]["schema"]
    served = {(own["identifier"], own["version"]) for own in schemas}
    # One at a time, ncclient would wait a tenth of a second for each.
    client.manager.async_mode = True
    requests = {module: client.manager.get_schema(*module) for module in served}
    unlisted = client.manager.get_schema("yang")
    client.manager.async_mode = False
    assert unlisted.event.wait(PATIENCE) and not unlisted.reply.ok
    for (name, revision), request in requests.items():
        assert request.event.wait(PATIENCE) and request.reply.ok
        text = request.reply.data
        assert re.search(r'^ *revision "?([\d-]{10})', text, re.MULTILINE)[1] == revision
        (folder / f"{name}@{revision}.yang").write_text(text)
    roots = [f'<{root} xmlns="{LIBRARY}"/>' for root in ["yang-library", "modules-state"]]
    trees = client.manager.get(roots).data_ele
    # libyang reads the library before it has the module with these.
    etree.strip_elements(trees, "{*}augmented-by")
    (folder / "library.xml").write_bytes(b"".join(map(etree.tostring, trees)))

    listed = client.get("ietf-yang-library:yang-library")["module-set"]
    older = client.get("ietf-yang-library:modules-state")["module"]
    for entries in [listed["module"] + many(listed["import-only-module"]), older]:
        assert {(own["name"], own["revision"]) for own in entries} == served
    return {own["name"]: own for own in listed["module"]}


def pyang_errors(folder):
    """pyang has no modules built in, so it finds what the served revision of an import lacks."""
    files = sorted(path.name for path in folder.glob("*.yang"))
    alone = {"cwd": folder, "env": {"YANG_INSTALL": str(folder)}}
    done = run(ROOT / ".venv/bin/pyang", "--print-error-code", *files, status=None, **alone)
    return set(re.findall(r"([\w-]+)@.*: error: (\w+)", done.stderr.decode()))


def published(*names):
    return [word for name in names for word in ["--yang-dir", shared(name)]]


@pytest.mark.parametrize("has_attester", [False, True], ids=["plain", "attester"])
@pytest.mark.parametrize("copies", [[], ["yang", "yang-collectors"]], ids=["own", "published"])
def test_the_served_modules_compile_together(
    request, serve, ncclient, tmp_path, copies, has_attester
):
    config, options = "", published(*copies)
    if has_attester:
        config, options = (
            "[attestation]\n",
            [*options, "--tpm", request.getfixturevalue("tpm").tcti],
        )
    folder = tmp_path / "served"
    client = ncclient(serve(config, *options))
    modules = fetch(client, folder)
    assert (TPM in modules) == has_attester
    for name in ["ietf-yp-notification", "ietf-udp-notif-transport", "ietf-tls-client"]:
        (path,) = folder.glob(f"{name}@*")
        assert ("yang-provenance's rendering" in path.read_text()) == (not copies)

    listing = yanglint(5, "-p", folder, "-Y", folder / "library.xml", "--list").stdout.decode()
    for name, module in modules.items():
        assert f"I {name}@{module['revision']}" in listing
    assert pyang_errors(folder) == {("ietf-yp-provenance", "BAD_TARGET_NODE")}

    assert modules["ietf-udp-notif-transport"]["feature"] == "encode-cbor"
    if has_attester:
        assert modules[TPM]["deviation"] == "yang-provenance-attestation-deviations"
        with pytest.raises(Refused) as refusal:
            client.call(f"{TPM}:log-retrieval", {"log-type": f"{TPM}:ima"})
        assert refusal.value.tag == "operation-not-supported"


def test_one_published_module_is_served_with_the_types_that_it_needs(serve, ncclient, tmp_path):
    given = tmp_path / "given"
    given.mkdir()
    (envelope,) = shared("yang").glob("ietf-yp-notification@*")
    (given / envelope.name).write_text(envelope.read_text())
    # A draft from before the RFC, which lacks the groupings that the TLS client uses.
    (given / "ietf-keystore.yang").write_text(
        'module ietf-keystore {\n namespace "urn:ietf:params:xml:ns:yang:ietf-keystore";\n'
        " prefix ks;\n revision 2017-10-30;\n}\n"
    )
    fetch(ncclient(serve("", "--yang-dir", given)), tmp_path / "served")
    assert pyang_errors(tmp_path / "served") == {("ietf-yp-provenance", "BAD_TARGET_NODE")}


def test_old_tools_load_the_envelopes_leaf_after_the_manuals_change(keys, tmp_path):
    manual = (ROOT / "docs/collectors.md").read_text()
    (change,) = re.findall(r"^sed -i .*?\.yang$", manual, re.MULTILINE | re.DOTALL)
    folder = tmp_path / "modules"
    yangprov("modules", "--dir", folder)
    (module,) = folder.glob("ietf-yp-provenance@*")
    yanglint(5, "-p", folder, module)
    refusal = yanglint(2, "-p", folder, module, status=1).stderr
    assert b'target node "/inotenv:envelope" from module "ietf-yp-provenance" was not' in refusal
    assert pyang_errors(folder) == {("ietf-yp-provenance", "BAD_TARGET_NODE")}

    run("sh", "-c", change, cwd=tmp_path)
    event = b'{"ietf-subscribed-notifications:subscription-resumed":{"id":1}}'
    message = tmp_path / "message.json"
    signer = ["--key", keys()[0], "--kid", "r1"]
    yangprov("sign", *signer, "--method", "envelope", "-o", message, "-", stdin=event)
    yanglint(2, "-p", folder, "--type", "get", *folder.glob("ietf-yp-*"), message)
    assert pyang_errors(folder) == set()


def test_the_counters_are_those_of_their_modules_revision(server, ncclient):
    client = ncclient(server)
    counters = client.get("yang-provenance-publisher:counters")
    assert counters == dict.fromkeys(["signed", "failed", "suspended", "lost", "skipped"], "0")
    assert (
        "leaf skipped" in client.manager.get_schema("yang-provenance-publisher", "2026-12-21").data
    )
