"""Where a report can go: a file, a folder or a webhook. A webhook takes notices too, as does `mail.py`."""

import base64
import html
import json
import os
import re
import sys
import urllib.request
from abc import ABC, abstractmethod
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ledger.model.errors import InputError, LedgerError, UnavailableError, quoted
from ledger.model.files import atomically
from ledger.model.instants import to_us
from ledger.model.web import NoRedirects
from ledger.model.wording import printable
from ledger.prose.notices import Notice
from ledger.queries.report import Report
from ledger.recording.snapshots import dated_name
from ledger.report.rendering import Format, chat_lines, chat_text, cut_for_a_chat, render, without_mentions

TIMEOUT_SECONDS = 30


class RefusedError(UnavailableError):
    """A refusal that is not retried: another try would get the same answer, and might get the account locked."""


class Destination(ABC):
    name: str  # for messages: it holds no secret
    key: str  # the same from run to run; only its hash is stored
    former_key: str | None = None  # the key that an earlier release stored for it

    @abstractmethod
    def send(self, report: Report, series: str | None) -> str:
        """Returns what to tell the user. Raises LedgerError if the report did not arrive."""


class File(Destination):
    """A path, a folder for dated names, or "-" for standard output."""

    def __init__(self, out: str, format: Format, tz: str | None, *, brief: bool = False) -> None:
        self.name, self._format, self._tz, self._brief = out, format, tz, brief
        self.key = f"file {out if out == '-' else os.path.abspath(out)}"

    def send(self, report: Report, series: str | None) -> str:
        content = render(report, self._format, tz=self._tz, brief=self._brief).encode()
        if self.name == "-":
            sys.stdout.buffer.write(content)
            sys.stdout.flush()
            return ""
        path = Path(self.name)
        if path.is_dir() or self.name.endswith(("/", os.sep)):
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise LedgerError(f"{path} cannot be made: {error.strerror}.") from error
            path = self._dated(path, re.sub(r"[^\w-]+", "_", series or "report")[:50], report)
        with atomically(path) as stream:
            stream.write(content)
        return f"Wrote {path}."

    def _dated(self, folder: Path, prefix: str, report: Report) -> Path:
        stem, repeat = dated_name(prefix, to_us(report.at)), 1
        while (path := folder / f"{stem}{f'-{repeat}' * (repeat > 1)}.{self._format}").exists():
            repeat += 1
        return path


class Webhook(Destination):
    def __init__(self, url: str, format: str = "json") -> None:
        try:
            parts = urlsplit(url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or not re.fullmatch(r"[!-~]+", url):
            raise InputError("--webhook takes an http:// or https:// URL, with any spaces or accents percent-encoded.")
        if format not in ("json", "slack", "teams"):
            raise InputError(f"{quoted(format)} is not a webhook's format. Choose json, slack or teams.")
        host = parts.netloc.rpartition("@")[2]
        self.name, self._format = f"the webhook at {host}", format  # the rest is often the secret
        self.former_key = f"webhook {host}{parts.path}"
        self.key = f"{self.former_key}?{parts.query}" if parts.query else self.former_key
        self._url = parts._replace(netloc=host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "magnet-ledger"}
        if parts.username:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def send(self, report: Report, series: str | None) -> str:
        body = render(report, "json") if self._format == "json" else _for_a_chat(chat_lines(report), self._format)
        return self._post(body)

    def tell(self, notices: Sequence[Notice], seq: int) -> None:
        lines = [notice.text for notice in notices]
        whole = {"text": chat_text(lines), "seq": seq, "notices": [notice.model_dump() for notice in notices]}
        self._post(json.dumps(whole) if self._format == "json" else _for_a_chat(lines, self._format))

    def _post(self, body: str) -> str:
        request = urllib.request.Request(self._url, body.encode(), self._headers)
        try:
            urllib.request.build_opener(NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
        except (OSError, HTTPException, UnicodeError) as error:
            raise UnavailableError(
                f"{self.name}: {getattr(error, 'code', '')} {getattr(error, 'reason', error)}.".replace("  ", " ")
            ) from error
        return f"Posted to {self.name}."


def _for_a_chat(lines: Sequence[str], format: str) -> str:
    """Build the webhook's body. Chat tools take only their own shapes, with the lines put where no markup is read."""
    lines = [without_mentions(printable(line)) for line in cut_for_a_chat(lines)]
    if format == "slack":
        return json.dumps({"text": html.escape("\n".join(lines), quote=False), "mrkdwn": False})
    blocks = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return json.dumps({"type": "message", "attachments": [attachment]})
