"""Accepting a doubt or a caveat: someone has looked into it, and lets the record stand."""

from collections.abc import Iterator, Sequence

from ledger.checks.checking import check_populations
from ledger.checks.context import CheckContext
from ledger.checks.standing import Raised, first_seqs
from ledger.model.errors import NOTHING_RECORDED, InputError, NotFoundError, quoted
from ledger.model.events import Event, parse_event
from ledger.model.messages import Blank, Message, again, see
from ledger.recording.taking.intake import Intake, Receipt
from ledger.store.view import View

_MOST_SEQS = 3000  # in one event


def accept(intake: Intake, ids: Sequence[str], reason: str, at_us: int) -> Receipt:
    if not ids:
        raise InputError("Say what to accept, by its id.", see("doubts"))
    found = {
        one.doubt.id: (checked.worst_case.context, one)
        for checked in check_populations(View(intake.transaction), (), at_us)
        for one in checked.doubts + checked.caveats
    }
    events: list[Event] = []
    for wanted in dict.fromkeys(str(given).strip().lower() for given in ids):
        if wanted not in found:
            raise NotFoundError(
                f"There is no open doubt or caveat {quoted(wanted)}: it is mistyped, was mended, or has changed since "
                "it was shown.",
                again("it was shown for another time", at=Blank("TIME")),
                see("doubts"),
                NOTHING_RECORDED,
            )
        context, one = found[wanted]
        _check(one)
        events += _acceptances(context, one, reason)
        intake.notes.append(Message(f"Accepted {wanted}: ", one.doubt.text))
    intake.append("accept", events)
    return intake.finish(hurried=True)


def _check(one: Raised) -> None:
    doubt = one.doubt
    if doubt.accepted:
        cause = f"{doubt.id} was already accepted by {doubt.accepted.by}, as event {doubt.accepted.seq}."
        raise InputError(cause, NOTHING_RECORDED)
    if doubt.failures is None:
        cause = Message(f"{doubt.id} is a {doubt.kind} event, which cannot be accepted.", doubt.remedy)
        raise InputError(cause, NOTHING_RECORDED)


def _acceptances(context: CheckContext, one: Raised, reason: str) -> Iterator[Event]:
    parts: list[tuple[str | None, set[int]]] = []
    for finding, seqs in zip(one.findings, first_seqs(context, one.findings), strict=True):
        if not parts or parts[-1][0] != finding.terms or len(parts[-1][1]) >= _MOST_SEQS:
            parts.append((finding.terms, set()))
        parts[-1][1].update(seqs)
    common = {"kind": "accept", "population": context.population, "doubt": one.doubt.id, "of": one.doubt.kind}
    return (parse_event(common | {"seqs": sorted(seqs), "terms": terms, "reason": reason}) for terms, seqs in parts)
