"""What one source sends in one batch: which of it is new, and which facts it sends again.

Files, streams, forms and Python all come this way, so that they are all recognised alike.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count
from typing import TypeVar, cast

from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import Event, Remark
from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.sources import is_stream
from ledger.model.wording import plural, some
from ledger.recording.taking.matching import Matcher
from ledger.store.append import Outcome, Writer
from ledger.store.facts import senders
from ledger.store.facts.facts import Fact, Facts
from ledger.store.facts.labels import is_of_an_event

T = TypeVar("T")
_MOST_NAMED = 5


class Sending:
    def __init__(self, writer: Writer, *, by_hand: bool = False) -> None:
        """Starts tracking the batch that the writer has just begun."""
        self._writer, self.source, self.start = writer, writer.source, writer.seq
        self.facts = Facts(writer.transaction, self.start, writer.facts.renames)
        self._names = self.facts.renames.ever
        self._matcher = Matcher(self.facts, self.source, by_hand=by_hand)
        self._joined: set[int] = set()  # events of facts that this source did not send before
        self._name_warnings: dict[str, None] = {}
        self.duplicates = 0
        self.not_as_sent: dict[int, Fact] = {}  # by the seq that was sent again: facts since voided or corrected

    @cached_property
    def came_again(self) -> bytearray:
        """A flag for each earlier seq, set if that event was sent again or is the last version of one that was."""
        return bytearray(self.start + 1)

    def take(self, entries: Iterable[tuple[Event, T]]) -> Iterator[tuple[list[tuple[Event, T]], Outcome]]:
        """Appends what is new, and yields each chunk with what became of it. The caller deals with refusals."""
        for chunk in self._matcher.as_stored(entries):
            outcome = self._writer.add([event for event, _ in chunk])
            if outcome.known:
                self.duplicates += sum(not is_of_an_event(chunk[position][0]) for position, _ in outcome.known)
                self._note_known([seq for _, seq in outcome.known if seq <= self.start])
            for position in outcome.new if self._names and len(self._name_warnings) < _MOST_NAMED else ():
                self._warn_of_old_names(chunk[position][0])
            yield chunk, outcome

    def _note_known(self, seqs: list[int]) -> None:
        traced = self.facts.trace(senders.with_a_past(self.facts.transaction, seqs, self.source))
        sent_by = senders.senders_of(self.facts, traced.values()) if traced else {}
        for seq in [*seqs, *(fact.last.seq for fact in traced.values())]:
            self.came_again[seq] = 1
        # A source that gives a correction's replacement is noted too, since the correction can then not be undone.
        mended = {seq for seq, fact in traced.items() if fact.corrected and seq > fact.corrected[0]}
        agreed = senders.of_versions(self.facts, sorted(mended)) if mended else {}
        for seq, fact in traced.items():
            if self.source not in sent_by[fact.last.seq] or (seq in mended and (seq, self.source) not in agreed):
                self._joined.add(seq)
            if not fact.is_live or any(version >= seq for version in fact.corrected):
                self.not_as_sent[seq] = fact

    def has_sent_again(self, event_id: str) -> bool:
        """Whether an event that was sent, and whose content gives this id, was known before."""
        stored_id = self._matcher.stored_ids.get(event_id, event_id)
        return any(self.came_again[fact.last.seq] for fact in self.facts.by_id([stored_id]).values())

    def _warn_of_old_names(self, event: Event) -> None:
        """Warns if a new event uses a name that was renamed away, since a rename makes no alias."""
        fields, names = event.__dict__, self._names
        for what in names.sorts if event.kind != "rename" else ():
            for seq, rename in names.given_up.get((what, fields.get(what) or ""), ()):
                population = names.now("population", rename.population, seq)
                if population in (None, fields.get("population")):
                    today = names.now(what, rename.new, seq, rename.population)
                    merging = do(f"rename {what}", rename.old, today, population=population)
                    text = f"The {what} {quoted(rename.old)} was renamed {quoted(today)}, but this uses the old name."
                    warning = Message(text, remedy("merge them", merging, assuming=f"it is the same {what}"))
                    self._name_warnings[warning] = None

    def remark(self, remarks: Iterable[Remark], *, has_news: bool) -> None:
        """Records each remark that is not yet stored. Without `has_news`, only a `repeat` remark is worth keeping."""
        ids = self._matcher.stored_ids
        changes = ((one, {"sender": self.source, "about": tuple(ids.get(a, a) for a in one.about)}) for one in remarks)
        for remark in dict.fromkeys(remark.model_copy(update=change) for remark, change in changes):
            key = f"remark-{canonical.digest(canonical.content(remark))}"
            for event_id in (f"{key}-{again}" for again in count(1)):
                stored = self.facts.by_id([event_id]).get(event_id)
                if not (stored and stored.is_unsent):  # a remark that was voided with its file takes the next id
                    break
            if known := self._renamed_remark(remark) or stored:
                self.came_again[known.last.seq] = 1
            elif has_news or remark.topic == "repeat":
                self._writer.add([remark.model_copy(update={"id": event_id})])

    def _renamed_remark(self, remark: Remark) -> Fact | None:
        """Returns the same remark as stored under another name of its population, if there is one."""
        if not self._names.involve({"population": remark.population}):
            return None

        def gist(one: Remark) -> tuple[object, ...]:
            return one.topic, one.sender, one.times, [part for part in one.about if not part.startswith("--population")]

        kin = self._names.kin("population", remark.population or "")
        rows = (row for name in kin for row in self.facts.live_of_kind("remark", name))
        same = (row.seq for row in rows if gist(cast(Remark, row.event())) == gist(remark))
        return next(iter(self.facts.trace(same).values()), None)

    def finish(self, notes: list[str], warnings: list[str]) -> None:
        """Records the source as a sender of the facts that it has joined, and says what its sender should know."""
        self._matcher.close()
        if self._joined and is_stream(self.source):
            senders.join_in_a_bookmark(self.facts.transaction, self.source, self._joined)
        elif self._joined:
            self._writer.add(list(senders.remarks("sent", self.source, self._joined)))
        if old := [f"the {what} {quoted(old)} is now {quoted(new)}" for what, old, new in self._matcher.old_names]:
            notes.append(f"Some events were already recorded, and have been renamed since: {some(old)}.")
        warnings += self._name_warnings
        if seqs := sorted(self.not_as_sent):
            which = f"event{'s' * (len(seqs) > 1)} {some([str(seq) for seq in seqs], _MOST_NAMED)}"
            text = f"{plural(len(seqs), 'event')} came again after being voided, and will not count ({which})."
            back = remedy("bring it back", do("void", Blank("SEQ_OF_ITS_VOID")), assuming="one should count")
            warnings.append(Message(text, back))
