"""A report as HTML, Markdown or JSON."""

import json
import re
from collections.abc import Sequence
from datetime import tzinfo
from functools import cache
from typing import Literal

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ledger.model.errors import InputError, quoted
from ledger.model.events import STAND_KINDS
from ledger.model.instants import WallClock
from ledger.model.messages import Audience, worded
from ledger.model.wording import printable
from ledger.prose.parts import Part, ShowTime
from ledger.prose.report import Document, compose, summary_lines
from ledger.queries.report import Report

Format = Literal["html", "md", "json"]
_MOST_IN_A_CHAT = 50  # lines
_MARKDOWN = re.compile(
    r"[\\`*_\[\]<>|&$~#@]|(?<=\w):(?=//)|(?<=www)\.|^[-+=]|(?:(?<=^\d)|(?<=^\d\d)|(?<=^\d{3}))[.)](?= )"
)


def render(report: Report, format: Format = "html", *, tz: str | None = None, brief: bool = False) -> str:
    """Render a report as text. The HTML is one file that loads nothing. Times are shown in `tz`, or else in UTC.

    `brief` gives the first page alone, in HTML or Markdown.
    """
    more = {"brief": (brief and format != "json") or None, "format": None if format == "html" else format}
    if report.action:  # a report that was read from JSON has none
        report = report.model_copy(
            update={"command": str(report.action._replace(options=more | report.action.options))}
        )
    if format == "json":
        return json.dumps(report.model_dump(mode="json") | {"text": chat_text(chat_lines(report))}, indent=1) + "\n"
    if format not in ("html", "md"):
        raise InputError(f"{quoted(format)} is not a format. Choose html, md or json.")
    zone = WallClock(tz).zone
    return fill(f"report.{format}", document=(charted if format == "html" else compose)(report, zone, brief=brief))


def charted(report: Report, zone: tzinfo, *, brief: bool = False, show: ShowTime | None = None) -> Document:
    from ledger.report.charts import progress  # matplotlib is slow to load, and only HTML has charts

    return compose(report, zone, progress.charts, brief=brief, show=show)


def fill(template: str, **values: object) -> str:
    return _environment(template.endswith(".html"), template.startswith("room/")).get_template(template).render(values)


def markdown(text: str) -> str:
    return _MARKDOWN.sub(lambda match: "\\" + match[0], printable(text))


def chat_lines(report: Report) -> list[str]:
    return summary_lines(report) or ["The ledger has no populations yet."]


def chat_text(lines: Sequence[str]) -> str:
    """Write a webhook's field "text", which chat tools show as markup of their own."""
    return "\n".join(without_mentions(markdown(line)) for line in cut_for_a_chat(lines))


def cut_for_a_chat(lines: Sequence[str]) -> Sequence[str]:
    """Keep only the first lines, since a chat tool would refuse a long message at every retry."""
    more = len(lines) - _MOST_IN_A_CHAT
    return [*lines[:_MOST_IN_A_CHAT], f"There are {more:,} more."] if more > 0 else lines


def without_mentions(text: str) -> str:
    """Put a zero-width space after each @, since Mattermost acts on an @channel wherever it stands."""
    return text.replace("@", "@\u200b")


def _code(text: str) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


@cache
def _environment(html: bool, has_no_shell: bool) -> Environment:
    def shown(value: object) -> object:
        if not isinstance(value, str) or isinstance(value, Markup):
            return value
        return printable(worded(value, Audience("field")) if has_no_shell else value)

    environment = Environment(
        loader=PackageLoader("ledger.report"),
        autoescape=html,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=shown,
    )
    environment.filters.update(md=markdown, code=_code, kind=_kind)
    environment.globals["evidence_kinds"] = STAND_KINDS
    return environment


def _kind(part: Part) -> str:
    return "text" if isinstance(part, str) else type(part).__name__
