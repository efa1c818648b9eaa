"""A NETCONF 1.0 device that says what a test tells it to, as no well-behaved one would."""

import contextlib
import queue
import re
import socket
import threading

import paramiko
from product import PATIENCE

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
HELLO = f"""<hello xmlns="{BASE}"><capabilities>
<capability>urn:ietf:params:netconf:base:1.0</capability>
</capabilities><session-id>4</session-id></hello>"""


class Scripted(paramiko.ServerInterface):
    """Like many routers it takes a password only at a prompt, and has several host keys."""

    PASSWORD = "at the prompt"

    def __init__(self, folder, answer):
        """`answer` gives the content of the reply to a request."""
        self.answer, self.requests = answer, queue.Queue()
        self.keys = [paramiko.ECDSAKey.generate(), paramiko.RSAKey.generate(2048)]
        self.host_key = folder / "scripted.pub"
        self.host_key.write_text(f"ssh-rsa {self.keys[1].get_base64()}\n")
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"netconf://127.0.0.1:{self.listener.getsockname()[1]}"
        self.is_asked = threading.Event()
        threading.Thread(target=self.run, daemon=True).start()

    def get_allowed_auths(self, username):
        return "keyboard-interactive"

    def check_auth_interactive(self, username, submethods):
        return paramiko.InteractiveQuery("", "", ("Password: ", False))

    def check_auth_interactive_response(self, responses):
        return paramiko.AUTH_SUCCESSFUL if responses == [self.PASSWORD] else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, channel):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        self.is_asked.set()
        return True

    def run(self):
        with self.listener:
            self.transport = paramiko.Transport(self.listener.accept()[0])
        for key in self.keys:
            self.transport.add_server_key(key)
        self.transport.start_server(server=self)
        self.channel, unread = self.transport.accept(PATIENCE), b""
        self.is_asked.wait(PATIENCE)
        self.say(HELLO)
        while data := self.channel.recv(65536):
            *messages, unread = (unread + data).split(b"]]>]]>")
            for request in (own.decode() for own in messages):
                if id := re.search(r'message-id="[^"]*"', request):
                    self.requests.put(request)
                    self.say(
                        f'<rpc-reply xmlns="{BASE}" {id[0]}>{self.answer(request)}</rpc-reply>'
                    )
        self.requests.put(None)
        with contextlib.suppress(OSError, EOFError):
            self.channel.sendall(b"<!-- session end -->\n")
            self.channel.close()

    def say(self, message):
        self.channel.sendall(f"{message}]]>]]>\n".encode())
