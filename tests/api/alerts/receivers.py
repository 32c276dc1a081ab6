"""A webhook and a mail server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer

SECRET = "s3cr3t-t0ken"


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        (self.server.taken if status == 200 else self.server.refused).append(message)
        self.server.may_reply.wait(60)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_words):
        pass


class _Mail(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 here\r\n")
        for command in self.rfile:
            if command.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.taken.append(email.message_from_bytes(text, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if command.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def _serving(handler, url):
    with ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.url = url.format(port=server.server_address[1])
        server.taken, server.refused, server.status = [], [], 200
        server.may_reply = threading.Event()
        server.may_reply.set()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.may_reply.set()
            server.shutdown()


def webhook():
    return _serving(_Webhook, f"json://127.0.0.1:{{port}}/{SECRET}")


def mailbox():
    return _serving(
        _Mail, "mailto://127.0.0.1:{port}?from=kvant@desk.example&to=a@desk.example,b@desk.example"
    )
