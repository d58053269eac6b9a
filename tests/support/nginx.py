"""A real nginx on loopback, in front of a server that the test has started."""

import re
import socket
import subprocess

from tests.support.processes import ROOT, Process, eventually, free_port
from tests.support.system import program


def documented_blocks(port):
    """The `location` blocks of the manual, for a service on this port."""
    page = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    return "".join(re.findall(r"```nginx\n(.*?)```", page, re.DOTALL)).replace(":8000", f":{port}")


def self_signed(folder):
    """A certificate for 127.0.0.1, and its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    uses = "-addext subjectAltName=IP:127.0.0.1 -addext keyUsage=digitalSignature,keyCertSign"
    arguments = [*command.split(), *uses.split(), "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *arguments], check=True, capture_output=True)
    return certificate, key


class Nginx(Process):
    """`server` and `http` are the text of its configuration in those contexts. Its log lists each reply's status."""

    def __init__(self, folder, server, http="", tls=False):
        nginx, port = program("nginx"), free_port()
        self.url = f"http{'s' * tls}://127.0.0.1:{port}"
        if tls:
            self.certificate, key = self_signed(folder)
            server += f"ssl_certificate {self.certificate}; ssl_certificate_key {key};"
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(
            f"""
            daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {{}}
            http {{
                {scratch} log_format statuses 'status $status'; access_log {folder / "access.log"} statuses; {http}
                server {{ listen 127.0.0.1:{port} {"ssl" * tls}; {server} }}
            }}
            """
        )
        self._access_log = folder / "access.log"
        super().__init__([nginx, "-e", "stderr", "-p", folder, "-c", "nginx.conf"], folder / "nginx.log")
        eventually(lambda: self._listens(port))

    @property
    def statuses(self):
        return [int(status) for status in re.findall(r"status (\d+)", self._access_log.read_text())]

    def _listens(self, port):
        assert self.popen.poll() is None, self.log
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0
