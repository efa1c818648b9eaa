"""A second implementation of docs/format.md, from lxml, rfc8785, cbor2 and pycose alone.

It signs and verifies a document's root by each method, in each encoding and profile.
"""

import base64
import copy
import hashlib
import json
import re

import cbor2
import rfc8785
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from lxml import etree
from pycose import algorithms, headers
from pycose.keys import EC2Key, OKPKey, RSAKey, curves
from pycose.messages import Sign1Message

IETF = "urn:ietf:params:xml:ns:yang:"
BINDING = "yang-provenance-binding"
SPELLING = "yang-provenance-spelling"
ALGORITHMS = {
    "ES256": algorithms.Es256,
    "ES384": algorithms.Es384,
    "ES512": algorithms.Es512,
    "EdDSA": algorithms.EdDSA,
    "PS256": algorithms.Ps256,
    "PS384": algorithms.Ps384,
    "PS512": algorithms.Ps512,
}
LEAVES = {
    "envelope": ("ietf-yp-provenance", "provenance"),
    "instance-data": ("ietf-yang-instance-data-provenance", "provenance"),
    "leaf": ("ietf-example", "signature"),
    "annotation": ("ietf-yang-provenance-annotation", "provenance"),
}
ANNOTATION_NAMESPACES = {
    "draft-05": "ietf-yang-annotation",
    "draft-08": "ietf-yang-provenance-annotation",
    "reference": "ietf-yang-annotation-pmd",
}
ENVELOPE_SID, PROVENANCE_DELTA, CONTENTS_DELTA = 2957, 3162 - 2957, 1


def cose_key(path):
    pem = path.read_bytes()
    secret = serialization.load_pem_private_key(pem, None) if b"PRIVATE" in pem else None
    public = secret.public_key() if secret else serialization.load_pem_public_key(pem)

    def octets(number, size=None):
        return number.to_bytes(size or (number.bit_length() + 7) // 8, "big")

    if isinstance(public, ec.EllipticCurvePublicKey):
        size, point = (public.key_size + 7) // 8, public.public_numbers()
        curve = {256: curves.P256, 384: curves.P384, 521: curves.P521}[public.key_size]
        d = octets(secret.private_numbers().private_value, size) if secret else b""
        return EC2Key(curve, x=octets(point.x, size), y=octets(point.y, size), d=d)
    if isinstance(public, rsa.RSAPublicKey):
        parts = {"n": public.public_numbers().n, "e": public.public_numbers().e}
        if secret:
            own = secret.private_numbers()
            parts |= dict(d=own.d, p=own.p, q=own.q, dp=own.dmp1, dq=own.dmq1, qinv=own.iqmp)
        return RSAKey(**{name: octets(number) for name, number in parts.items()})
    d = secret.private_bytes_raw() if secret else b""
    return OKPKey(curves.Ed25519, x=public.public_bytes_raw(), d=d)


def sha256(data):
    return hashlib.sha256(data).digest()


class Xml:
    encoding = "xml"

    def __init__(self, document, method, profile):
        self.root, self.method, self.profile = etree.fromstring(document), method, profile
        module, name = LEAVES[method]
        if method == "annotation":
            module = ANNOTATION_NAMESPACES[profile]
        self.namespace, self.tag = IETF + module, f"{{{IETF}{module}}}{name}"

    def take(self):
        if self.method == "annotation":
            return base64.b64decode(self.root.attrib.pop(self.tag))
        leaf = self.root.find(self.tag)
        if leaf.getprevious() is None:
            self.root.text = (self.root.text or "") + (leaf.tail or "")
        else:
            leaf.getprevious().tail = (leaf.getprevious().tail or "") + (leaf.tail or "")
        self.root.remove(leaf)
        return base64.b64decode(leaf.text)

    def put(self, message):
        value = base64.b64encode(message).decode()
        if self.method == "annotation":
            self.root.set(self.tag, value)
        else:
            etree.SubElement(self.root, self.tag, nsmap={None: self.namespace}).text = value

    def prepare(self):
        """Inclusive C14N signs the annotation's declaration, so that must be there first."""
        self.put(b"")
        self.take()

    def dump(self):
        return etree.tostring(self.root, encoding="UTF-8")

    def content(self):
        if self.profile == "reference":
            return etree.tostring(self.root.getroottree(), method="c14n", with_comments=True)
        target = self.root.find("{*}contents") if self.method == "envelope" else self.root
        return etree.tostring(target, method="c14n", exclusive=True, with_comments=False)

    def binding(self):
        parts = {1: self.method}
        if self.method == "envelope":
            header = copy.deepcopy(self.root)
            etree.strip_elements(header, "{*}contents", with_tail=False)
            parts[2] = sha256(etree.tostring(header, method="c14n", exclusive=True))
        if self.method == "leaf":
            parts[4] = self.tag
        records = b""
        for index, element in enumerate(self.root.iter(etree.Element)):
            text = (element.text or "") + "".join(child.tail or "" for child in element)
            values = [text, *element.attrib.values()]
            used = {p for value in values for p in re.findall(r"([^\W\d][\w.-]*):", value)}
            if element.prefix and any(value.strip() for value in values):
                used.add("")
            for prefix in sorted(used):
                if namespace := element.nsmap.get(prefix or None):
                    records += cbor2.dumps([index, prefix, sha256(namespace.encode())])
        return parts | {3: sha256(records)}


class Mapping:
    """JSON, or CBOR with names or the envelope's provisional SIDs."""

    def __init__(self, document, method, profile):
        self.encoding = "json" if document.lstrip()[:1] == b"{" else "cbor"
        self.whole = json.loads(document) if self.encoding == "json" else cbor2.loads(document)
        ((self.name, self.root),) = self.whole.items()
        self.method, self.profile, has_sids = method, profile, self.name == ENVELOPE_SID
        self.leaf = PROVENANCE_DELTA if has_sids else ":".join(LEAVES[method])
        self.contents = CONTENTS_DELTA if has_sids else "contents"

    def canonical(self, value):
        if self.encoding == "json":
            return rfc8785.dumps(value)
        return cbor2.dumps(value, canonical=True)

    def take(self):
        value = (self.root.pop("@") if self.method == "annotation" else self.root).pop(self.leaf)
        return base64.b64decode(value) if self.encoding == "json" else value

    def put(self, message):
        holder = self.root.setdefault("@", {}) if self.method == "annotation" else self.root
        holder[self.leaf] = (
            base64.b64encode(message).decode() if self.encoding == "json" else message
        )

    def prepare(self):
        """Nothing here depends on the place for the signature."""

    def dump(self):
        if self.encoding == "json":
            return json.dumps(self.whole, indent=1).encode()
        return cbor2.dumps(self.whole)

    def content(self):
        on_contents = self.method == "envelope" and self.profile != "reference"
        return self.canonical(self.root[self.contents] if on_contents else self.whole)

    def binding(self):
        if self.method != "envelope":
            return {1: self.method} | ({4: self.leaf} if self.method == "leaf" else {})
        header = {name: value for name, value in self.root.items() if name != self.contents}
        return {1: self.method, 2: sha256(self.canonical({self.name: header}))}


def load(document, method, profile):
    return (Xml if document.lstrip()[:1] == b"<" else Mapping)(document, method, profile)


class Message(Sign1Message):
    """pycose would refuse a kid that is text, and encode the protected header again."""

    def __init__(self, protected, key, content, profile):
        is_payload = profile == "reference"
        super().__init__(
            phdr={headers.Algorithm: cbor2.loads(protected)[1]},
            payload=content if is_payload else b"",
            external_aad=b"" if is_payload else content,
            key=key,
        )
        self.received = protected

    @property
    def phdr_encoded(self):
        return self.received


def verify(document, key, method="envelope", profile="draft-05", bound=None):
    """Whether the root's signature is right. `bound` demands a binding, or that there is none."""
    tree = load(document, method, profile)
    tagged = cbor2.loads(tree.take())
    protected, _, payload, signature = tagged.value
    header = cbor2.loads(protected)
    assert (tagged.tag, payload) == (18, None)
    assert protected == cbor2.dumps(header, canonical=True)
    assert isinstance(header[4], str if profile == "reference" else bytes)
    assert header.get(3) == {"draft-05": tree.encoding, "reference": "xml"}.get(profile)
    assert bound in (None, BINDING in header)
    # No document of these tests has a cut value or an overlong number.
    assert header.get(SPELLING, b"") == b""
    message = Message(protected, cose_key(key), tree.content(), profile)
    message._signature = signature
    return message.verify_signature() and (
        BINDING not in header or header[BINDING] == tree.binding()
    )


def sign(
    document, key, algorithm, kid, method="envelope", profile="draft-05", bound=False, more=()
):
    tree = load(document, method, profile)
    tree.prepare()
    header = {1: ALGORITHMS[algorithm].identifier, 4: kid.encode()}
    header |= {"draft-05": {3: tree.encoding}, "reference": {3: "xml", 4: kid}}.get(profile, {})
    header |= {BINDING: tree.binding()} if bound else {}
    header |= dict(more)
    protected = cbor2.dumps(header, canonical=True)
    signature = Message(protected, cose_key(key), tree.content(), profile).compute_signature()
    tree.put(cbor2.dumps(cbor2.CBORTag(18, [protected, {}, None, signature])))
    return tree.dump()


def claims(document):
    """The CWT claims of an envelope's signature."""
    return cbor2.loads(cbor2.loads(load(document, "envelope", "draft-05").take()).value[0]).get(15)


def countersignatures(document, key):
    """For each RFC 9338 countersignature on an envelope, whether `key` made it."""
    tree = load(document, "envelope", "draft-05")
    body, unprotected, _, body_signature = cbor2.loads(tree.take()).value
    found = unprotected[11]
    return [
        algorithms.CoseAlgorithm.from_id(cbor2.loads(protected)[1]).verify(
            cose_key(key),
            cbor2.dumps(
                ["CounterSignatureV2", body, protected, tree.content(), b"", [body_signature]]
            ),
            signature,
        )
        for protected, _, signature in ([found] if isinstance(found[0], bytes) else found)
    ]
