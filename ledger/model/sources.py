"""The names of sources. Each batch has one: a file, a stream, or the command that made it."""

import re

PAUSE, RESUME = "pause", "resume"
BY_HAND = "record"  # from `ledger record`, or from a form
MENDING = ("void", "correct", "rename")  # these batches change facts, and send none
BY_ADDRESS, BY_TOKEN = "http ", "http token "
_BEFORE_FILE = ", file "


def sent_file(stream: str, file: str) -> str:
    """Name the source for a file that a stand sends over HTTP. Each such file is a source of its own."""
    return f"{stream}{_BEFORE_FILE}{file}"


def file_in(source: str) -> str:
    """Return the source's name without the name of the stand that sent it, if a stand did."""
    return (source.startswith(BY_ADDRESS) and source.partition(_BEFORE_FILE)[2]) or source


def stream_in(source: str) -> str:
    """Return the source's name without the name of the file, if a stand sent a file."""
    return source.partition(_BEFORE_FILE)[0] if source.startswith(BY_ADDRESS) else source


def is_stream(source: str) -> bool:
    """Whether the name is that of a stream, whose events may come from any number of files, or from none."""
    return bool(re.fullmatch(r"record|python|http( .*)?|(mqtts?|epics)://.*", source)) and file_in(source) == source
