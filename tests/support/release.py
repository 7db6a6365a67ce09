"""The last release's own code, taken from git."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASE = "e22b50caa3ae2dc53927b70e3cbd1971fa0f9abb"


def unpack_release(folder):
    command = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE, "ledger", "migrations"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder)
