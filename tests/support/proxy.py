"""A reverse proxy on a spare loopback port, like nginx with `location /PREFIX/ { proxy_pass …/; }`."""

from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

HOP_HEADERS = ("connection", "content-length", "transfer-encoding")


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        proxy = self.server
        if not f"{self.path}/".startswith(f"{proxy.prefix}/"):
            proxy.strays.append(self.path)
            return self.send_error(404)
        path = (self.path.removeprefix(proxy.prefix) or "/") if proxy.strips else self.path
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with closing(HTTPConnection(proxy.target)) as service:
            service.request(self.command, path, body, {**self.headers, "X-Forwarded-For": "127.0.0.1"})
            reply = service.getresponse()
            self.send_response_only(reply.status)
            for name, value in reply.getheaders():
                if name.lower() not in HOP_HEADERS:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.read())

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = forward

    def log_message(self, *_):
        pass


@contextmanager
def reverse_proxy(service_url, prefix):
    """`strips` says whether it takes the prefix off, and `strays` lists the requests outside the prefix."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Forwarder) as proxy:
        proxy.target, proxy.prefix = service_url.removeprefix("http://"), prefix
        proxy.strips, proxy.strays = True, []
        proxy.origin = f"http://127.0.0.1:{proxy.server_port}"
        proxy.url = proxy.origin + prefix
        Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
