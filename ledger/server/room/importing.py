"""Importing a file: upload it, see how it is read and what it would change, settle what is open, and record it."""

import json
import re
from functools import partial
from itertools import count
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from ledger.ingest.formats.inputs import Input
from ledger.ingest.messages import MAX_REQUEST_BYTES
from ledger.ingest.options import amend, read_options, source_name
from ledger.ingest.questions import QuestionsError
from ledger.ingest.reading_back import ColumnRead, ReadAs
from ledger.model import canonical
from ledger.model.errors import NOTHING_RECORDED, ForbiddenError, InputError
from ledger.model.messages import answers_in
from ledger.prose import happened, reading
from ledger.prose.parts import Block, ShowTime, Table, timed
from ledger.recording.preview import Actor, Preview, perform, preview
from ledger.recording.taking.ingesting import ingest
from ledger.recording.taking.intake import Intake, Receipt
from ledger.server.room import choices as lists
from ledger.server.room import uploads
from ledger.server.room.acting import for_an_operator
from ledger.server.room.forms import Values
from ledger.server.room.frame import Room, Visit, link
from ledger.server.room.previews import consequences
from ledger.server.room.uploads import Choices
from ledger.store.record import journal

_TITLE, _OF_ITS_OWN = "Import a file", "new"
_TOO_LARGE = "The file is past the limit of 16 MiB. Split it, or ask the ledger's keeper to take it in."
_FORM_BYTES = 64 * 1024  # besides the file
_DIFFERENCES = {"gone": "is gone", "changed": "has changed", "new": "is new", "grown": "has run on"}


def routes(room: Room) -> APIRouter:
    router = APIRouter()
    router.add_api_route("/import", for_an_operator(room, _importing), methods=["GET", "POST"])
    router.add_api_route("/upload", for_an_operator(room, _importing))
    router.add_api_route("/upload", for_an_operator(room, _uploaded, partial(_received, room)), methods=["POST"])
    return router


async def _received(room: Room, request: Request) -> dict[str, str]:
    """Read the form that has the file. Only an upload from one of our own pages, by someone who may import, is kept."""
    sessions, visitor = room.gate.sessions, await room.gate.visitor(request)
    length = request.headers.get("content-length", "")
    if not (length.isdecimal() and int(length) <= MAX_REQUEST_BYTES + _FORM_BYTES):
        return {"key": sessions.form_key(request), "error": _TOO_LARGE}  # it is not read, and can change nothing
    try:
        async with request.form(max_files=1, max_fields=5) as form:
            key, file = str(form.get("key", "")), form.get("file")
            if not (isinstance(file, UploadFile) and file.filename):
                return {"key": key, "error": "Choose a file."}
            if (file.size or 0) > MAX_REQUEST_BYTES:
                return {"key": key, "error": _TOO_LARGE}
            if not (sessions.is_own_form(request, key) and visitor and visitor.may_change(None)):
                return {"key": key}
            return {"key": key, "upload": await run_in_threadpool(uploads.keep, file.filename, file.file)}
    except HTTPException:
        raise InputError("The form could not be read. Open the page again.") from None


def _check_rights(actor: Actor) -> None:
    if actor.stand:
        raise ForbiddenError("A file may be about any stand, so only an operator whose token names none can import.")


def _uploaded(visit: Visit, actor: Actor, values: Values) -> Response:
    _check_rights(actor)
    if "error" in values:
        return visit.page("upload.html", _TITLE, 422, error=values["error"])
    return RedirectResponse(link("import", upload=values["upload"]), 303)


class _Tried(NamedTuple):
    """A reading of the file under some choices. It has a `preview` only if it could be recorded."""

    preview: Preview | None
    read: ReadAs | None
    questions: list[str]
    problems: list[str]


def _try(visit: Visit, actor: Actor, file: Input, chosen: Choices) -> _Tried:
    try:
        found = preview(visit.room.handle, actor, partial(_take, visit, file, chosen))
    except InputError as error:
        lines = [line for line in error.lines if line != NOTHING_RECORDED]
        asked, read = (error.questions, error.read_as) if isinstance(error, QuestionsError) else ((), None)
        questions = [*asked] or [line for line in lines if answers_in(line)]
        return _Tried(None, read, questions, [] if questions else lines)
    return _Tried(found, found.receipt.read_as[0], [one for one in found.receipt.warnings if answers_in(one)], [])


def _importing(visit: Visit, actor: Actor, values: Values) -> Response:
    """Ask for a file, or show how it reads under the choices so far, or record it once they are confirmed."""
    _check_rights(actor)
    if not (upload := values.get("upload")):
        return visit.page("upload.html", _TITLE, error=None)
    file, handle = uploads.find(upload), visit.room.handle
    with handle.viewing() as (view, _):
        earlier = uploads.earlier(view.transaction)
        if journal.batches_of_source(view.transaction, file.name, view.seq):  # as an earlier release ingested it
            earlier.setdefault(file.name, {})
    shown = uploads.parsed(values["choices"]) if "choices" in values else None
    chosen = _first_choices(file, earlier) if shown is None else _chosen(file, shown, values, earlier)
    if values.get("step") == "record" and visit.request.method == "POST" and chosen == shown:
        once = canonical.digest(json.dumps([upload, chosen], sort_keys=True))
        batch = perform(handle, actor, partial(_take, visit, file, chosen), once)
        return RedirectResponse(link("recent", done=batch), 303)
    tried = _try(visit, actor, file, chosen)
    if tried.problems and not tried.read and shown is not None and (before := _try(visit, actor, file, shown)).read:
        chosen, tried = shown, before._replace(problems=tried.problems)  # the last choices cannot be taken
    columns = tried.read.columns if tried.read else lists.unread_columns(file, chosen)
    if shown is None and not (columns or chosen) and (cause := _why_it_is_no_table(tried, visit.room.show)):
        return visit.page("upload.html", _TITLE, 422, error=cause)
    receipt = tried.preview.receipt if tried.preview else None
    if receipt and not (receipt.appended or receipt.duplicates or chosen.get("replace")):
        return visit.page("upload.html", _TITLE, 422, error=f"{file.name} has no table, or none that has any rows.")
    return _page(visit, upload, file.name, chosen, tried, columns, earlier)


def _why_it_is_no_table(tried: _Tried, show: ShowTime) -> str:
    """Give the cause for a file in which no columns were found, or nothing if a question may yet settle it."""
    if any(lists.names_several_columns(one) for text in tried.questions for one in answers_in(text)):
        return "No table was found in it."
    return " ".join(timed(text, show) for text in tried.problems[:5])


def _page(
    visit: Visit,
    upload: str,
    name: str,
    chosen: Choices,
    tried: _Tried,
    columns: list[ColumnRead],
    earlier: dict[str, Choices],
) -> Response:
    (found, read, questions, problems), show = tried, visit.room.show
    # A new version may come under any name. Only a person knows whether this is one, or is another lot.
    is_unsure = "replace" not in chosen and bool(earlier)
    if is_unsure:  # ask that first, since a new version is read as the last one was
        found, read, questions, problems, columns = None, None, [], [], []
    # The population has a field of its own.
    others = [text for text in questions if not any("population" in one.options for one in answers_in(text))]
    with visit.room.handle.viewing() as (view, _):
        populations = view.populations
    return visit.page(
        "import.html",
        f"Import {name}",
        upload=upload,
        chosen=chosen,
        choices=json.dumps(chosen),
        earlier=earlier,
        is_unsure=is_unsure,
        needs_population=len(others) < len(questions),
        populations=populations,
        problems=[lists.in_words(text, columns, show) for text in problems],
        read=read,
        gives=reading.total(read, show) if read and found else "",
        columns=list(lists.of_columns(columns)),
        words=list(lists.of_words(read)) if read and found else [],
        questions=list(lists.of_questions(others, columns, show, "leave it as it is read" if found else "choose…")),
        blocks=_changes(found, visit) if found else [],
        may_record=bool(found and found.receipt.batch),
    )


def _first_choices(file: Input, earlier: dict[str, Choices]) -> Choices:
    """Begin with how this file was read last time, or else a file whose name differs only in its digits."""
    if file.name in earlier:
        return earlier[file.name] | {"source": file.name, "replace": True}
    alike = [one for one in earlier if re.sub(r"\d+", "", one.partition("#")[0]) == re.sub(r"\d+", "", file.name)]
    return earlier[alike[-1]] if alike else {}


def _chosen(file: Input, shown: Choices, values: Values, earlier: dict[str, Choices]) -> Choices:
    """Return the choices that the page showed, with those that were then made on it."""
    chosen, version = shown, values.get("version", "")
    if version == _OF_ITS_OWN and shown.get("replace", True):
        names = (f"{file.name} ({n})" for n in count(2) if f"{file.name} ({n})" not in earlier)
        own = {"source": next(names)} if file.name in earlier else {}
        chosen = uploads.reading_options(shown) | own | {"replace": False}
    elif (source := version.removeprefix("of ")) in earlier and source != shown.get("source"):
        chosen = earlier[source] | uploads.reading_options(shown) | {"source": source, "replace": True}
    if values.get("population", "") != shown.get("population", ""):
        chosen = amend(chosen, {"population": values.get("population") or None})
    return lists.answered(chosen, values)


def _take(visit: Visit, file: Input, chosen: Choices, intake: Intake) -> Receipt:
    source, options, replace = chosen.get("source"), uploads.reading_options(chosen), bool(chosen.get("replace"))
    handle = visit.room.handle
    receipt = ingest(handle, [file], source, options, replace=replace, dry_run=False, progress=None, within=intake)
    uploads.remember(intake.transaction, source or source_name(file.name, read_options(options)), chosen)
    return receipt


def _changes(found: Preview, visit: Visit) -> list[Block]:
    show, blocks = visit.room.show, list(consequences(found, (), visit.room.show))
    if counts := found.receipt.rows:
        said = (
            f"{counts.new:,} new, {counts.grown:,} run on, {counts.changed:,} changed, {counts.gone:,} gone, "
            f"{counts.same:,} the same."
        )
        rows = [
            (
                next(one.unit or "a row" for one in (old, new) if one),
                _DIFFERENCES[how],
                *(happened.event(one, show) if one else "" for one in (old, new)),
            )
            for how, old, new in found.rows
        ]
        table = [Table(["unit", "what", "was", "will be"], rows)] if rows else []
        blocks.append(Block("Row by row", [said, *table], wide=True))
    return blocks
