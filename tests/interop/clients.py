"""ncclient and curl behind one face, so that a test can run on both.

Requests are written as RFC 7951 data. Answers come back with local names and text values.
Every envelope that a feed hands over has passed the independent verifier.
"""

import json
import queue
import re
from xml.sax.saxutils import escape

import cbor2
import independent
from independent import IETF
from lxml import etree
from ncclient import manager
from ncclient.operations import RPCError
from ncclient.transport import SessionListener
from product import PATIENCE, Process, Server, run

SN, YP = "ietf-subscribed-notifications", "ietf-yang-push"
BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
NAMESPACES = {"ietf-netconf": BASE, "yang-provenance-publisher": "urn:yang-provenance:publisher"}
LOOPBACK = "/ietf-interfaces:interfaces/interface[name='lo']"


def periodic(period=10, xpath=LOOPBACK, **more):
    return on_datastore("operational", xpath) | {f"{YP}:periodic": {"period": period} | more}


def on_datastore(name, xpath):
    return {f"{YP}:datastore": f"ietf-datastores:{name}", f"{YP}:datastore-xpath-filter": xpath}


def to_xml(name, value):
    if isinstance(value, list):
        return "".join(to_xml(name, entry) for entry in value)
    module, _, local = name.rpartition(":")
    start = f'{local} xmlns="{NAMESPACES.get(module, IETF + module)}"' if module else local
    if isinstance(value, dict):
        return f"<{start}>{''.join(to_xml(*member) for member in value.items())}</{local}>"
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    if identity := re.fullmatch(r"(ietf-[\w-]+):[\w-]+", text):
        start += f' xmlns:{identity[1]}="{IETF}{identity[1]}"'
    return f"<{start}>{escape(text)}</{local}>"


def plain(value):
    """Local names, text values, and a list only where there are several entries."""
    if isinstance(value, bytes) and value.lstrip()[:1] == b"<":
        root = etree.fromstring(value)
        return {etree.QName(root).localname: plain(root)}
    if etree.iselement(value):
        members = {}
        for child in value:
            members.setdefault(etree.QName(child).localname, []).append(child)
        return {name: plain(own) for name, own in members.items()} or value.text or ""
    if isinstance(value, dict):
        return {str(name).split(":")[-1]: plain(own) for name, own in value.items()} or ""
    if isinstance(value, list):
        return plain(value[0]) if len(value) == 1 else [plain(entry) for entry in value]
    if isinstance(value, bytes):
        return value.hex()
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def decode(document):
    parse = {b"<": bytes, b"{": json.loads}.get(document.lstrip()[:1], cbor2.loads)
    return plain(parse(document))


def many(value):
    return value if isinstance(value, list) else [value]


def local(identity):
    return identity.split(":")[-1]


class Refused(Exception):
    def __init__(self, error, status=None):
        super().__init__(error)
        self.tag, self.info, self.status = error["error-tag"], error.get("error-info"), status
        self.app_tag, self.message = error.get("error-app-tag"), error["error-message"]
        self.path = error.get("error-path")


class Message:
    def __init__(self, raw, key):
        ((self.header, members),) = decode(raw).items()
        self.raw, self.members = raw, members
        if self.header == "envelope":
            assert independent.verify(raw, key), raw
            self.number, members = int(members["sequence-number"]), members["contents"]
        ((self.name, self.body),) = (own for own in members.items() if own[0] != "eventTime")


class Feed:
    def __init__(self, source, key, output=None):
        self.source, self.key, self.output = source, key, output or {}
        self.id = int(self.output.get("id", 0))

    def next(self, name=None):
        raw = self.source(PATIENCE)
        assert raw is not None, "the stream ended"
        message = Message(raw, self.key)
        assert name in (None, message.name), raw
        return message

    def until(self, name):
        for _ in range(1000):
            if (message := self.next()).name == name:
                return message
        raise AssertionError(f"no {name} came")

    def is_quiet(self, seconds=0.5):
        try:
            return self.source(seconds) is None
        except queue.Empty:
            return True


class Listener(SessionListener):
    """ncclient's own `take_notification` drops envelopes."""

    def __init__(self):
        self.messages, self.roots = queue.Queue(), []

    def callback(self, root, raw):
        self.roots.append(etree.QName(root[0]).localname)
        if self.roots[-1] in ("envelope", "notification"):
            self.messages.put(raw.encode())

    def errback(self, error):
        self.messages.put(None)


class Ncclient:
    def __init__(self, server, user="admin", password=Server.PASSWORD, **options):
        self.server, self.listener = server, Listener()
        self.manager = manager.connect_ssh(
            host="127.0.0.1",
            port=server.netconf_port,
            username=user,
            password=password,
            hostkey_b64=(server.state / "ssh_host_key.pub").read_text().split()[1],
            allow_agent=False,
            look_for_keys=False,
            **options,
        )
        self.manager._session.add_listener(self.listener)

    def rpc(self, xml):
        try:
            return decode(self.manager.dispatch(etree.fromstring(xml)).xml.encode())["rpc-reply"]
        except RPCError as error:
            raise Refused(plain(error.xml)) from None

    def call(self, name, data):
        return self.rpc(to_xml(name, data))

    def get(self, root):
        data = self.call("ietf-netconf:get", {"filter": {root: {}}})["data"]
        return data and data[local(root)]

    def merge(self, data):
        self.call("ietf-netconf:edit-config", {"target": {"running": {}}, "config": data})

    def delete(self, root, entry, key, value):
        mark = f'<{entry} xmlns:nc="{BASE}" nc:operation="delete">'
        config = to_xml(root, {entry: {key: value}}).replace(f"<{entry}>", mark)
        target = "<target><running/></target>"
        self.rpc(f'<edit-config xmlns="{BASE}">{target}<config>{config}</config></edit-config>')

    def feed(self, output=None):
        return Feed(lambda wait: self.listener.messages.get(timeout=wait), self.server.key, output)

    def subscribe(self, terms):
        return self.feed(self.call(f"{SN}:establish-subscription", terms))

    def close(self):
        if self.manager.connected:
            self.manager._session.close()


class Curl:
    def __init__(self, server, user="admin", password=Server.PASSWORD, encoding="json", more=()):
        self.server, self.encoding, self.streams = server, encoding, []
        self.command = ["curl", "-sS", "--noproxy", "*", "--cacert", server.certificate, *more]
        self.command += ["-u", f"{user}:{password}"] if user else []

    def request(self, method, path, body=None, status=None, **headers):
        """Returns the status, the headers and the body."""
        media = f"application/yang-data+{self.encoding}"
        command = [*self.command, "-gi", *(["-I"] if method == "HEAD" else ["-X", method])]
        if isinstance(body, dict):
            body = json.dumps(body) if self.encoding == "json" else to_xml(*[*body.items()][0])
        if body is not None:
            command += ["--data-binary", "@-", "-H", "Expect:"]
            headers = {"content_type": media} | headers
        for name, value in ({"accept": media} | headers).items():
            command += ["-H", f"{name.replace('_', '-')}: {value}"]
        answer = run(*command, f"https://{self.server.restconf}{path}", stdin=(body or "").encode())
        head, _, content = answer.stdout.partition(b"\r\n\r\n")
        first, *fields = head.decode().split("\r\n")
        assert status in (None, int(first.split()[1])), answer.stdout
        return int(first.split()[1]), dict(field.split(": ", 1) for field in fields), content

    def send(self, method, path, body=None, **options):
        status, _, content = self.request(method, f"/restconf{path}", body, **options)
        data = next(iter(decode(content).values())) if content else ""
        if status >= 400:
            raise Refused(data["error"], status)
        return data

    def call(self, name, data):
        return self.send("POST", f"/operations/{name}", {f"{name.split(':')[0]}:input": data})

    def get(self, root):
        return self.send("GET", f"/data/{root}")

    def merge(self, data):
        self.send("PATCH", "/data", {"ietf-restconf:data": data}, status=None)

    def delete(self, root, entry, key, value):
        self.send("DELETE", f"/data/{root}/{entry}={value}")

    def feed(self, output):
        curl = Process(
            *self.command, "-N", "-D", "-", "-H", "Accept: text/event-stream", output["uri"]
        )
        self.streams.append(curl)

        def event(wait):
            lines = []
            while (line := curl.line(wait)) is not None:
                if line.startswith("data: "):
                    lines.append(line.removeprefix("data: "))
                elif line == "" and lines:
                    return "\n".join(lines).encode()
            return None

        feed = Feed(event, self.server.key, output)
        feed.head = [line.strip().lower() for line in iter(curl.line, "\r")]
        assert feed.head[0] == "http/1.1 200 ok"
        return feed

    def subscribe(self, terms):
        return self.feed(self.call(f"{SN}:establish-subscription", terms))

    def close(self):
        for stream in self.streams:
            stream.stop()
