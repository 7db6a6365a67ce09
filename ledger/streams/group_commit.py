"""Several senders' requests in one transaction, so that one commit serves them all.

Each is still a batch of its own. Only requests with nothing to be said about them go this way: at the first sign of
anything else, all is rolled back, and each is taken alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ledger.ingest.messages import Item
from ledger.model.errors import InputError
from ledger.model.events import Event
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Intake, Receipt
from ledger.streams.sink import fit_source
from ledger.streams.stand_rules import forbidden


class Request(NamedTuple):
    source: str
    author: str | None
    stand: str | None  # the only stand that its token may send for
    items: Sequence[Item]

    @property
    def events(self) -> list[Event]:
        return [event for item in self.items for event in item.events]

    @property
    def is_plain(self) -> bool:
        """Say whether the request has only dated events that need no remark, thinning or label."""
        has_more = any(item.cause or item.remarks or item.caveats for item in self.items)
        are_plain = (
            e.is_known_by_content and e.kind != "state" and not e.__dict__.get("attributes") for e in self.events
        )
        return not has_more and all(are_plain)


class _NotPlainError(Exception):
    pass


def commit_group(handle: Handle, requests: Sequence[Request]) -> list[Receipt] | None:
    """Commit the requests together, and return their receipts.

    None means that they must be taken one by one instead.
    """
    try:
        with handle.writing() as intake:
            _check_rights(intake, requests)
            intake.writer.expect(event for request in requests for event in request.events)
            own = [_take(intake, request) for request in requests]
            whole = intake.finish(hurried=True)
            if whole.warnings or whole.notes or whole.doubts:
                raise _NotPlainError
    except (_NotPlainError, InputError):
        return None
    return [whole.model_copy(update=counts) for counts in own]


def _check_rights(intake: Intake, requests: Sequence[Request]) -> None:
    """Refuse the group if a stand may not send its request, or if it has a stand's request and two share a unit.

    The rules read where each unit stood before the transaction, so they would miss another request's changes.
    """
    units = [{event.__dict__.get("unit") for event in request.events} - {None} for request in requests]
    if any(request.stand for request in requests) and sum(map(len, units)) > len(set().union(*units)):
        raise _NotPlainError
    if any(request.stand and forbidden(intake.transaction, request.items, request.stand) for request in requests):
        raise _NotPlainError


def _take(intake: Intake, request: Request) -> dict[str, int | None]:
    writer = intake.writer
    intake.begin(fit_source(request.source), request.author)
    sending = intake.sending
    intake.take(((event, 0) for event in request.events), lambda _: "")
    appended = writer.seq - sending.start
    intake.end()
    batch = writer.batch + 1 if writer.seq > sending.start else None
    return {"appended": appended, "duplicates": sending.duplicates, "seq": writer.seq, "batch": batch}
