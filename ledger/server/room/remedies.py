"""A doubt's remedies as buttons, and the form that carries one out."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from ledger.checks.checking import doubts
from ledger.checks.standing import Doubt
from ledger.ingest.questions import filled
from ledger.model.errors import NotFoundError
from ledger.model.instants import now_us
from ledger.model.messages import Action, Blank, Remedy, blanks_in
from ledger.model.wording import sentence
from ledger.prose import doubts as of_doubts
from ledger.queries.audit.log import entry_at
from ledger.recording.mending import accepting, corrections, pauses, renaming
from ledger.recording.taking import manual
from ledger.recording.taking.intake import Intake, Receipt
from ledger.server.access import Visitor
from ledger.server.room.forms import REASON, Field, Form
from ledger.server.room.frame import link

_DONE_HERE = ("void", "correct", "rename", "record", "accept")
_HAVE_A_FORM = ("record start", "record failure", "record withdrawal")
_BLANKS = {
    "at": Field("at", "The right time", required=True, hint="Such as 2025-01-06 14:30."),
    "stand": Field("stand", "The right stand", names="stands", required=True),
    "meter": Field("meter", "The right reading", required=True),
}


class Offer(NamedTuple):
    """A remedy on a page. It has the `address` of its form, or else the `command` that only a shell can give."""

    assuming: str
    advice: str
    address: str = ""
    command: str = ""


def offers(doubt: Doubt, who: Visitor) -> Iterator[Offer]:
    for index, one in enumerate(doubt.remedies):
        offer = Offer(one.assuming, sentence(one.advice))
        command, arguments, options, _ = one.actions[0] if one.actions else Action("", (), {})
        if command == "evidence":
            yield Offer("", "See the evidence", link("counted", name=arguments[0]))
        elif not command or (not who.may_record and one.advice):
            yield offer
        elif command in _HAVE_A_FORM and one.has_blanks:
            given = {
                name: value for name, value in {"unit": arguments[0], **options}.items() if not isinstance(value, Blank)
            }
            yield offer._replace(address=link(command.removeprefix("record "), **given))
        elif command.startswith(_DONE_HERE) or command == "ingest":
            is_allowed = who.may_change(None) or not command.startswith(("rename", "ingest"))
            address = "import" if command == "ingest" else link("remedy", doubt=doubt.id, choice=str(index))
            yield offer._replace(address=address) if is_allowed else offer
        elif one.advice:
            yield offer._replace(command="; ".join(map(str, one.actions)))


class Settle(Form):
    """The form names only the doubt and the choice. What is done comes from the doubt as it stands now."""

    @cached_property
    def _chosen(self) -> tuple[Doubt, Remedy]:
        found = doubts(self.view, (), now_us(), accepted=False)
        for doubt in (one for one in (*found.doubts, *found.caveats) if one.id == self.values.get("doubt")):
            for one in doubt.remedies[self.number("choice") :][:1]:
                if one.actions and all(action.command.startswith(_DONE_HERE) for action in one.actions):
                    return doubt, one
        raise NotFoundError("This doubt has been settled, or has changed. Open the page of doubts again.")

    @property
    def title(self) -> str:
        return sentence(self._chosen[1].advice)

    def lead(self) -> str:
        doubt, remedy = self._chosen
        return of_doubts.sentence(doubt, self.show) + f" Do this only if {remedy.assuming}." * bool(remedy.assuming)

    def _blanks(self) -> dict[str, Blank]:
        options = self._chosen[1].actions[0].options
        return {name: value for name, value in options.items() if isinstance(value, Blank) and name in _BLANKS}

    def fields(self) -> Sequence[Field]:
        hidden = Field("doubt", kind="hidden"), Field("choice", kind="hidden")
        return *hidden, *(_BLANKS[name] for name in self._blanks()), REASON

    def correcting(self) -> datetime | None:
        command, arguments, *_ = self._chosen[1].actions[0]
        return entry_at(self.view, int(str(arguments[0]))).at if command == "correct" else None

    def act(self, intake: Intake) -> Receipt:
        actions, texts = self._chosen[1].actions, {blank: self.values[name] for name, blank in self._blanks().items()}
        for action in actions[:1] if texts else actions:  # each other event needs a value of its own
            options = filled(action.options, texts) if any(blanks_in(action.options)) else dict(action.options)
            receipt, intake = _carry_out(intake, action, options, self.values["reason"]), intake.following()
        return receipt

    def next_page(self, batch: int | None) -> str:
        return link("review", done=batch)


def _carry_out(intake: Intake, action: Action, options: dict[str, Any], reason: str) -> Receipt:
    arguments: tuple[Any, ...] = action.arguments
    match action.command.split():
        case ["accept"]:
            return accepting.accept(intake, arguments, reason, now_us())
        case ["void"]:
            return corrections.void(
                intake, arguments, (), options.get("batch"), False, reason, ran_on=False, withdrawn=False
            )
        case ["correct"]:
            unset = {options.pop("unset"): None} if "unset" in options else {}
            return corrections.correct(intake, arguments[0], reason, options | unset)
        case ["rename", what]:
            return renaming.rename(intake, what, arguments[0], arguments[1], options.get("population"), reason)
        case ["record", "pause"]:
            return pauses.pause(intake, options["stand"], intake.instant_us(options["at"]), reason)
        case ["record", "resume"]:
            return pauses.resume(intake, options["stand"], intake.instant_us(options["at"]), reason, ())
    return manual.record(
        intake, action.command.removeprefix("record "), arguments, options | {"note": reason}, hold=False
    )
