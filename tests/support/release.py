"""The releases' own code, taken from git."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

from ledger import InputError

RELEASES = {"0.1": "e22b50caa3ae2dc53927b70e3cbd1971fa0f9abb", "0.2": "f92df1f411d0d20687a4a336f5bbf9956cd06fed"}
_SERVE_CALLS = """
import json, sys, ledger
for line in sys.stdin:
    method, arguments, options = json.loads(line)
    try:
        if method == "open":
            book, answer = ledger.Ledger.open(*arguments), {}
        else:
            result = getattr(book, method)(*arguments, **options)
            answer = json.loads(result.model_dump_json()) if result else {}
    except ledger.LedgerError as error:
        answer = {"refused": str(error)}
    print(json.dumps(answer), flush=True)
"""


def unpack_release(folder, version="0.2"):
    command = ["git", "-C", Path(__file__).parents[2], "archive", RELEASES[version], "ledger", "migrations"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder)


class ReleasedLedger:
    """A release's `Ledger`, in a process that runs until it is stopped. Any refusal is an InputError."""

    def __init__(self, folder):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": str(folder)}
        self._process = subprocess.Popen([sys.executable, "-c", _SERVE_CALLS], env=environment, cwd=folder, **pipes)

    def stop(self):
        self._process.communicate()

    def __getattr__(self, method):
        def call(*arguments, **options):
            print(json.dumps([method, arguments, options], default=str), file=self._process.stdin, flush=True)
            answer = json.loads(self._process.stdout.readline(), object_hook=lambda fields: SimpleNamespace(**fields))
            if hasattr(answer, "refused") and isinstance(answer.refused, str):
                raise InputError(answer.refused)
            return answer

        return call
