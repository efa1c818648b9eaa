"""The renderings in yang/ compile to the same trees as the published modules."""

import re

from product import ROOT, shared
from pyang import context, repository

FACTS = ["key", "mandatory", "default", "units", "min-elements", "ordered-by", "if-feature"]
LIMITS = ["enum", "bit", "range", "length", "pattern", "base", "path", "require-instance"]
# What the renderings say that they leave out.
LEFT_OUT = (
    "dtls|tpm12|mtpm|compute-node|physical-index|keystore-ref|log-retrieval|^ietf-tcg-algs identity"
    "|^ietf-tpm-remote-attestation identity|tpm20-attestation-challenge/.*certificate-name"
)


def arguments(statement, keywords):
    found = [(own.keyword, own.arg) for word in keywords for own in statement.search(word)]
    return [(keyword, "".join(argument.split())) for keyword, argument in found]


def type_of(statement):
    """Each level of restrictions, down to the built-in type."""
    own = statement.search_one("type")
    if own is None:
        return []
    limits = arguments(own, LIMITS) + [member.arg for member in own.search("type")]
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
    names = [path.stem.split("@") for path in (ROOT / "yang").glob("ietf-*")]
    own = [modules.search_module(None, name, revision) for name, revision in names]
    modules.validate()
    found = {}

    def walk(node, path):
        for child in getattr(node, "i_children", []):
            below = f"{path}/{child.i_module.arg}:{child.arg}"
            if child.i_module in own:
                flags = [bool(child.search(word)) for word in ["presence", "when", "must"]]
                found[below] = [
                    child.keyword,
                    child.i_config,
                    flags,
                    type_of(child),
                    arguments(child, FACTS),
                ]
            walk(child, below)

    for module in modules.modules.values():
        walk(module, "")
    for module in own:
        found[module.arg] = arguments(module, ["namespace", "prefix"])
        for kind in ["typedef", "identity", "feature", ("ietf-yang-metadata", "annotation")]:
            for item in module.search(kind):
                found[f"{module.arg} {kind} {item.arg}"] = [
                    type_of(item),
                    arguments(item, ["base"]),
                ]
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
    for path in ours.keys() | published.keys():
        is_left_out = path not in ours and re.search(LEFT_OUT, path)
        assert ours.get(path) == published.get(path) or is_left_out, path
