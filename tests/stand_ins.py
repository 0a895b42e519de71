"""Stand-ins for the outside: a wheel of wntr with the real EPANET library, and a server on the loopback address."""

import http.server
import threading
import zipfile
from contextlib import contextmanager

from headroom.hydraulics.epanet.library import library_name, library_path


def wntr_wheel(folder, version="1.5.0", tag="py3-none-any", library=None):
    path, details = folder / f"wntr-{version}-{tag}.whl", f"wntr-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("wntr/__init__.py", "import numpy\n")
        wheel.writestr(f"wntr/{library_name()}", library or library_path().read_bytes())
        wheel.writestr(f"{details}/licenses/LICENSE.md", "The licence.\n")
        wheel.writestr(f"{details}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        wheel.writestr(
            f"{details}/METADATA", f"Metadata-Version: 2.1\nName: wntr\nVersion: {version}\nRequires-Dist: numpy>=2\n"
        )
    return path


@contextmanager
def serving(answer):
    """Yields the port, and the paths that were asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            status, body = answer(self)
            self.send_response(status)
            self.send_header("Content-Type", "text/html")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield server.server_port, asked
    finally:
        server.shutdown()
        server.server_close()
