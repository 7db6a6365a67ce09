"""Reports and notices by mail. A report has a body that needs no pictures, with the full report attached."""

import os
import re
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from socket import gethostname
from textwrap import shorten
from urllib.parse import unquote, urlsplit

from ledger.model.errors import InputError, UnavailableError, quoted
from ledger.model.instants import WallClock, to_us
from ledger.model.web import is_loopback
from ledger.model.wording import printable
from ledger.prose.notices import Notice
from ledger.prose.report import compose, subject
from ledger.queries.report import Report
from ledger.recording.snapshots import dated_name
from ledger.report.destinations import TIMEOUT_SECONDS, Destination, RefusedError
from ledger.report.rendering import fill, render

_ADDRESS = re.compile(r"[\w.!#$%&'*+/^`{|}~-]+@[a-z0-9.-]+", re.IGNORECASE | re.ASCII)


class Mail(Destination):
    def __init__(self, address: str, tz: str | None, *, brief: bool = False) -> None:
        self.name, self.key, self._tz, self._brief = address, f"mail {address}", tz, brief
        self._sender = os.environ.get("LEDGER_MAIL_FROM") or f"ledger@{re.sub(r'[^a-zA-Z0-9.-]', '-', gethostname())}"
        for text in address, self._sender:
            if not _ADDRESS.fullmatch(text):
                raise InputError(f"{quoted(text)} is not a plain mail address, such as lead@example.org.")
        url = os.environ.get("LEDGER_SMTP", "")
        try:
            self._server = urlsplit(url if "://" in url else f"smtp://{url}")
            sound = self._server.scheme in ("smtp", "smtps") and self._server.hostname and self._server.port != 0
        except ValueError:
            sound = False
        if not sound or self._server.path.strip("/") or self._server.query or self._server.fragment:
            raise InputError(
                "--email needs LEDGER_SMTP, as smtp://USER:PASSWORD@HOST:587 or smtps://…, percent-encoded."
            )

    def send(self, report: Report, series: str | None) -> str:
        return self._deliver(self._message(report, series))

    def tell(self, notices: Sequence[Notice], seq: int) -> None:
        lines = [printable(notice.text) for notice in notices]
        message = self._headed(shorten(lines[0], 120) + f" (and {len(lines) - 1:,} more)" * (len(lines) > 1))
        message.set_content("\n\n".join([*lines, f"As known at seq {seq}."]), cte="quoted-printable")
        self._deliver(message)

    def _deliver(self, message: EmailMessage) -> str:
        server = self._server
        host, context = str(server.hostname), ssl.create_default_context()
        if is_loopback(host) and not server.username:  # a local relay's certificate is seldom more than self-signed
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            if secure := server.scheme == "smtps":
                smtp: smtplib.SMTP = smtplib.SMTP_SSL(
                    host, server.port or 465, gethostname(), timeout=TIMEOUT_SECONDS, context=context
                )
            else:
                smtp = smtplib.SMTP(
                    host, server.port or (587 if server.username else 25), gethostname(), TIMEOUT_SECONDS
                )
            with closing(smtp):
                smtp.ehlo()
                if not secure and (secure := smtp.has_extn("starttls")):
                    smtp.starttls(context=context)
                if server.username:
                    if not (secure or is_loopback(host)):
                        raise smtplib.SMTPException("it offers no TLS, so the password was not sent")
                    smtp.login(unquote(server.username), unquote(server.password or ""))
                smtp.send_message(message)
                with suppress(OSError):  # it has been accepted, however the goodbye goes
                    smtp.quit()
        except (OSError, UnicodeError) as error:
            cause = "the login must be ASCII" if isinstance(error, UnicodeError) else error
            codes = [getattr(error, "smtp_code", 0), *(code for code, _ in getattr(error, "recipients", {}).values())]
            kind = RefusedError if max(codes) >= 500 or isinstance(error, UnicodeError) else UnavailableError
            raise kind(f"Mail to {self.name} through {host}: {cause}.") from error
        return f"Mailed {self.name}."

    def _headed(self, title: str) -> EmailMessage:
        message = EmailMessage()
        # The library would decode =?…?= as an encoded word, line breaks and all.
        message["Subject"] = printable(title).replace("=?", "= ?")
        message["From"], message["To"] = self._sender, self.name
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=self._sender.partition("@")[2])
        message["Auto-Submitted"] = "auto-generated"
        return message

    def _message(self, report: Report, series: str | None) -> EmailMessage:
        document = compose(report, WallClock(self._tz).zone)
        message = self._headed(subject(document, series))
        message.set_content(fill("mail.txt", document=document), cte="quoted-printable")
        message.add_alternative(fill("mail.html", document=document), subtype="html", cte="quoted-printable")
        name = f"{dated_name('report', to_us(report.at))}.html"
        message.add_attachment(
            render(report, tz=self._tz, brief=self._brief), subtype="html", filename=name, cte="base64"
        )
        return message
