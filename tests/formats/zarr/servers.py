"""Servers on 127.0.0.1: a real S3 server, a plain web server, and a line to either that drops."""

import os
import socket
import socketserver
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from tests.runtime.processes import PATIENCE, running


def s3_environment(port):
    """With all of it set, the client looks nowhere else."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "testsecret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def s3_server(folder):
    """SeaweedFS on free ports. Gives that of S3."""
    with ExitStack() as stack:
        names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
        ports = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in names}
    flags = [f"-{name}={port}" for name, port in ports.items()]
    flags += ["-ip=127.0.0.1", "-s3", "-s3.port.iceberg=0", "-master.telemetry=false", "-master.volumeSizeLimitMB=64"]
    environment = os.environ | s3_environment(ports["s3.port"])
    with running("weed", "server", f"-dir={folder}", *flags, env=environment, cwd=folder) as process:
        deadline = time.monotonic() + PATIENCE
        while True:
            with suppress(OSError), socket.create_connection(("127.0.0.1", ports["s3.port"])):
                break
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.2)
        yield ports["s3.port"]


@contextmanager
def _serving(server):
    server.daemon_threads = True
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def web_server(folder):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

    return _serving(Server(("127.0.0.1", 0), partial(Quiet, directory=folder)))


def dropping_line(port, should_drop):
    """Passes requests on to a port, but cuts the answer's last bytes off where should_drop(request)."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            head = b""
            while b"\r\n\r\n" not in head and (more := self.request.recv(65536)):
                head += more
            with socket.create_connection(("127.0.0.1", port)) as server, suppress(OSError):
                server.sendall(head.replace(b"\r\n\r\n", b"\r\nConnection: close\r\n\r\n"))
                answer = b"".join(iter(partial(server.recv, 65536), b""))
                self.request.sendall(answer[:-9] if should_drop(head.decode()) else answer)

    class Server(socketserver.ThreadingTCPServer):
        request_queue_size = 128

    return _serving(Server(("127.0.0.1", 0), Handler))
