"""Stands in for a trial's AS, with its TLS key, so that a test can delay or alter what it says."""

import re
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPSConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import crypte

# Takes a route and what forwards the request, and gives the reply's body, or None to hang up.
Meddle = Callable[[str, Callable[[], bytes]], bytes | None]


@contextmanager
def through(
    client: crypte.Client, folder: Path, meddle: Meddle, progress: bool = False
) -> Iterator[crypte.Client]:
    config, keys = client.config.read_text(), client.config.parent / "as"
    (address,) = re.findall(r'address = "https://(127\.0\.0\.1:\d+)"', config)
    to_as = ssl.create_default_context(cafile=keys / "tls.pem")
    to_as.check_hostname = False

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self) -> None:
            request = self.rfile.read(int(self.headers.get("content-length", 0)))
            upstream, head = HTTPSConnection(address, context=to_as), []

            def forward() -> bytes:
                upstream.request(self.command, self.path, request or None, dict(self.headers))
                head.append(upstream.getresponse())
                return head[0].read()

            body = meddle(self.path, forward)
            upstream.close()
            self.close_connection = body is None
            if body is not None:
                self.send_response_only(head[0].status)
                headers = {name.lower(): value for name, value in head[0].getheaders()}
                for name, value in (headers | {"content-length": str(len(body))}).items():
                    self.send_header(name, value)
                with suppress(OSError):
                    self.end_headers()
                    self.wfile.write(body)

        do_GET = do_POST = relay

        def log_message(self, *arguments: object, **keywords: object) -> None:
            pass

    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(keys / "tls.pem", keys / "tls.key")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        own = folder / "middleman.toml"
        own.write_text(config.replace(address, f"127.0.0.1:{server.server_port}"))
        try:
            yield crypte.connect(own, progress=progress)
        finally:
            server.shutdown()
