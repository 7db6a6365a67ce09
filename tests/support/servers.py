"""Real servers, started for the tests on free ports."""

import glob
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

LEDGER = [sys.executable, "-m", "ledger"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    """The limit is there to end a test that is stuck, not to time one."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _postgres_binaries():
    found = [shutil.which("initdb"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"), reverse=True)]
    found += glob.glob("/usr/pgsql-*/bin/initdb")
    if not any(found):
        pytest.skip("Install PostgreSQL (Debian: apt-get install postgresql), or set LEDGER_TEST_POSTGRES.")
    return Path(next(filter(None, found))).resolve().parent


class Postgres:
    def __init__(self, wal_megabytes=1):
        self._wal_megabytes = wal_megabytes
        self._binaries = _postgres_binaries()
        self.folder = Path(tempfile.mkdtemp(prefix="ledger-pg-"))
        self.port = free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root

    def __enter__(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run(
            "initdb",
            "--username=postgres",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C",
            "--no-sync",
            f"--wal-segsize={self._wal_megabytes}",
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.kill(check=False)
        shutil.rmtree(self.folder)

    def start(self, **options):
        settings = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c timezone=Pacific/Chatham -c max_wal_size=1GB"
        self._run("pg_ctl", "start", "--wait", f"--log={self.folder}/log", f"--options={settings}", **options)

    def kill(self, check=True):
        """As in a crash: no checkpoint, no goodbye."""
        self._run("pg_ctl", "stop", "--mode=immediate", "--wait", check=check)

    def _run(self, program, *arguments, check=True, **options):
        done = subprocess.run(
            [self._binaries / program, *arguments, f"--pgdata={self.folder}/data"],
            user=self.user, cwd=self.folder, capture_output=True, text=True, **options,
        )  # fmt: skip
        assert done.returncode == 0 or not check, done.stderr


def program(name, package):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or pytest.skip(f"Install {name} (Debian: apt-get install {package}).")


class Process:
    """A long-running command that a test may kill and start again. What it prints is kept."""

    def __init__(self, command, port=None, **environment):
        self._command, self._environment, self.port = [*map(str, command)], os.environ | environment, port
        self._log = Path(f"process-{id(self)}.log").absolute()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with open(self._log, "a") as log:
            self._process = subprocess.Popen(self._command, env=self._environment, stdout=log, stderr=log)
        wait_until(lambda: not self.port or is_listening(self.port) or self._process.poll() is not None)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.kill()
        self.start()

    def terminate(self):
        self._process.terminate()
        return self.wait()

    def wait(self):
        return self._process.wait(90)

    def signal(self, number):
        self._process.send_signal(number)

    @property
    def peak_megabytes(self):
        return int(Path(f"/proc/{self._process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    @property
    def output(self):
        return self._log.read_text()

    @property
    def pid(self):
        return self._process.pid

    def forget(self):
        self._log.unlink()

    def wait_for(self, text, times=1):
        wait_until(lambda: self.output.count(text) >= times or self._process.poll() is not None)
        assert self.output.count(text) >= times, self.output


def mosquitto(*settings, save_each_message=True):
    port, folder = free_port(), Path.cwd()
    lines = [f"listener {port} 127.0.0.1", "user root", "persistence true", f"persistence_location {folder}/"]
    lines += ["autosave_interval 1", f"autosave_on_changes {str(save_each_message).lower()}", "max_queued_messages 0"]
    Path("mosquitto.conf").write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))
    return Process([program("mosquitto", "mosquitto"), "-c", folder / "mosquitto.conf"], port)


def nginx(upstream, *settings, listen=""):
    port, folder = free_port(), Path.cwd()
    paths = "".join(
        f"{name}_temp_path {folder}/{name};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    site = f"listen 127.0.0.1:{port} {listen}; {' '.join(settings)} location / {{ proxy_pass {upstream}; }}"
    Path(f"{port}.conf").write_text(
        f"daemon off; master_process off; pid {folder}/{port}.pid; events {{}} "
        f"http {{ access_log off; {paths} server {{ {site} }} }}"
    )
    return Process([program("nginx", "nginx-light"), "-e", "stderr", "-c", folder / f"{port}.conf"], port)


def server(db, *options, **environment):
    port = free_port()
    process = Process([*LEDGER, "serve", "--db", db, "--port", port, *options], port, **environment)
    process.url = f"http://127.0.0.1:{port}"
    return process
