"""The shipped nginx file, on loopback."""

import shutil
import subprocess

from tests.support.paths import ROOT
from tests.support.processes import free_port, needs, stop

DEPLOY = ROOT / "deploy"


def replaced(text, **changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def self_signed(folder, name):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    subject = "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"
    request = "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, *subject
    subprocess.run([needs(shutil.which("openssl"), "OpenSSL"), *request], check=True, capture_output=True)
    return certificate, key


def start_nginx(host, http, https, upstream, devices=None):
    nginx = needs(shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx")
    certificate, key = self_signed(host.folder, "server")
    changes = {
        "listen 80": f"listen 127.0.0.1:{http}",
        "listen 443": f"listen 127.0.0.1:{https}",
        "listen 8443": f"listen 127.0.0.1:{devices or free_port()}",
        "127.0.0.1:8000;": f"127.0.0.1:{upstream};",
        "/etc/ssl/certs/cbp.example.com.pem": certificate,
        "/etc/ssl/private/cbp.example.com.key": key,
        "/var/log/nginx/error.log": "error.log",
    }
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    site = replaced((DEPLOY / "nginx.conf").read_text(), **changes)
    (host.folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log access.log; {scratch} {site} }}"
    )
    command = [nginx, "-p", host.folder, "-c", "nginx.conf", "-e", "stderr"]
    host.callback(stop, subprocess.Popen(command, start_new_session=True))
    return certificate
