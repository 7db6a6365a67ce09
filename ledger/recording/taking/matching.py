"""Recognising an event that is sent again after a rename, under any name that its fact has had.

An id comes from an event's content, names included, so a renamed fact would no longer be known by it. Each event that
matches a fact is therefore handed on as that fact was stored, and the store then finds it a duplicate as usual.

An event under a fact's old name may instead belong to another unit, which has been given that name since. That is
assumed if the event is entered by hand, or if its file also gives the fact under today's name. So such events wait, on
disk, until the rest of their file has been matched.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import chain, count, islice, product
from typing import NamedTuple, TypeVar

from ledger.ingest.scratch import Multiset, Sorter
from ledger.model import canonical
from ledger.model.events import Event
from ledger.model.instants import to_us
from ledger.store.facts.facts import Fact, Facts
from ledger.store.facts.labels import with_label
from ledger.store.facts.senders import senders_of
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks

T = TypeVar("T")
_BY_TODAYS_NAME, _BY_AN_OLD_NAME = 1, 2


class _Match(NamedTuple):
    seq: int  # of the fact's last version
    stored: Event
    today: Event  # the stored event, under today's names
    has_old_name: bool  # whether the sent event uses an old name, which could now be another unit's


def _nth(event: Event, matches: list[_Match]) -> _Match | None:
    """Pairs a table's nth equal row with the nth stored one. Any other event takes its likeliest match."""
    number = canonical.repeat_in_row_id(event.id or "") or 1
    return matches[number - 1] if number <= len(matches) else None


class Matcher:
    def __init__(self, facts: Facts, source: str, *, by_hand: bool) -> None:
        self._facts, self._names, self._source, self._by_hand = facts, facts.renames.ever, source, by_hand
        self._other_choices: dict[int, list[_Match]] = {}  # by a taken fact's seq: all that its event matched
        self._row_numbers: dict[str, set[int]] = {}  # the repeat numbers in use, for each row of the latest chunk
        self.old_names: dict[tuple[str, str, str], None] = {}  # a few of those sent: (sort, old name, today's name)
        self.stored_ids: dict[str, str] = {}  # for continuing failures: the id as sent, mapped to the stored id

    @cached_property
    def _taken(self) -> bytearray:
        """By the seq of a fact's last version: whether an event has matched it, and by which name."""
        return bytearray(self._facts.seq + 1)

    @cached_property
    def _counts(self) -> Multiset:
        return Multiset()

    def close(self) -> None:
        if "_counts" in self.__dict__:
            self._counts.close()

    def as_stored(self, entries: Iterable[tuple[Event, T]]) -> Iterator[list[tuple[Event, T]]]:
        """Yields chunks of events, each match replaced by its stored form, and attributes in a label before it."""
        pages = chunks(entries)
        for page in pages:
            matched, waiting = self._matched(page, may_wait=True)
            yield matched
            if waiting:
                yield from self._with_some_waiting(waiting, pages)

    def _with_some_waiting(
        self, first: list[tuple[Event, T]], pages: Iterator[list[tuple[Event, T]]]
    ) -> Iterator[list[tuple[Event, T]]]:
        with closing(Sorter[list[tuple[Event, T]]]()) as aside:
            for page in pages:
                matched, waiting = self._matched(page, may_wait=True)
                aside.add("", 0, waiting)
                yield matched
            yield from (self._matched(page, may_wait=False)[0] for page in chain([first], aside) if page)

    def _matched(
        self, page: list[tuple[Event, T]], *, may_wait: bool
    ) -> tuple[list[tuple[Event, T]], list[tuple[Event, T]]]:
        """Matches a page of events. Returns the events that are ready to store, and the events that must wait."""
        if not self._names and not any(event.__dict__.get("attributes") for event, _ in page):
            return page, []
        ready: list[tuple[Event, T]] = []
        waiting, labels = [], []
        for (event, tag), matches in zip(page, self._matches([event for event, _ in page]), strict=True):
            if matches and may_wait and event.is_row and self._counts.add(event.id or "") > 1:
                ready.append((matches[0].stored, tag))  # a duplicate: a stand's spool held its table twice
                continue
            match = _nth(event, matches) if matches else None
            if match and may_wait and self._by_hand:
                match = next((one for one in matches if not one.has_old_name), None)
            elif match and may_wait and (match.has_old_name or (event.is_row and self._taken[match.seq])):
                waiting.append((event, tag))
                continue
            elif match and not may_wait:
                match = self._free(event, chain([match], matches))
            if match:
                self._take(event, match, matches, _BY_TODAYS_NAME if may_wait else _BY_AN_OLD_NAME)
            stored = match.stored if match else self._as_new(event) if matches else event
            *label, stored = with_label(event, stored, match.today if match else event)
            labels += [len(ready)] * len(label)
            ready += [(one, tag) for one in (*label, stored)]
        for position, matches in zip(labels, self._matches([ready[position][0] for position in labels]), strict=True):
            ready[position] = (matches[0].stored, ready[position][1]) if matches else ready[position]
        return ready, waiting

    def _free(self, event: Event, matches: Iterable[_Match]) -> _Match | None:
        """Returns a match that is still free, or else a free alternative of the event that took a match, or None."""
        others: list[_Match] = []
        asked = set()
        for match in chain(matches, others):
            if self._taken[match.seq] in ((0,) if event.is_row else (0, _BY_AN_OLD_NAME)):
                return match
            if match.seq not in asked:
                asked.add(match.seq)
                others += self._other_choices.get(match.seq, ())
        return None

    def _take(self, event: Event, match: _Match, matches: list[_Match], how: int) -> None:
        self._taken[match.seq] = how
        if how == _BY_TODAYS_NAME and len(matches) > 1 and (not event.is_row or matches[-1].has_old_name):
            self._other_choices[match.seq] = matches
        if event.__dict__.get("continues"):
            self.stored_ids[canonical.usual_id(event)] = str(match.stored.id)
        for what in self._names.sorts if len(self.old_names) < 20 else ():
            if (given := event.__dict__.get(what)) != (today := match.today.__dict__.get(what)):
                self.old_names[what, str(given), str(today)] = None

    def _as_new(self, event: Event) -> Event:
        """Returns the event with an unused id, since a renamed fact may already have the id that its content gives."""
        if not event.is_row:
            event_id = f"{canonical.usual_id(event)}-{self._names.last_seq}"
        else:
            key = canonical.row_key(event)
            first_id = canonical.renumbered_row_id(event.id or "", key, 1)
            free = (number for number in count(1) if number not in self._row_numbers[first_id])
            number = next(islice(free, self._counts.add(first_id, "new") - 1, None))
            event_id = canonical.renumbered_row_id(first_id, key, number)
        return event.model_copy(update={"id": event_id})

    def _matches(self, events: Sequence[Event]) -> list[list[_Match]]:
        """For each event, the facts that it may be, the likeliest first."""
        names = self._names
        asked = {
            n: e for n, e in enumerate(events) if names.involve(e.__dict__) and (e.is_evidence or e.kind == "label")
        }
        rows = list(self._candidates(asked.values())) if asked else []
        if not rows:
            return [[] for _ in events]
        traced, by_key = self._facts.trace(row.seq for row in rows), defaultdict(list)
        for row in rows:
            stored = row.event()
            by_key[self._key(stored)].append((row.seq, stored, traced[row.seq]))
        rivals = [fact for group in by_key.values() if len(group) > 1 for _, _, fact in group]
        own = {seq for seq, sources in senders_of(self._facts, rivals).items() if self._source in sources}
        found: dict[str, list[_Match]] = {}  # equal rows share one list
        lists: list[list[_Match]] = [[] for _ in events]
        for position, event in asked.items():
            content, key = canonical.content(event), self._key(event)
            if (spelt := f"{key[1]} {content}") not in found:
                found[spelt] = self._ranked(event, by_key.get(key, []), own, has_own_id=key[1] == event.id is not None)
            lists[position] = found[spelt]
        return lists

    def _key(self, event: Event) -> tuple[str, str | None]:
        """Returns a key that no rename changes: the event's content apart from names, and its own id or its table."""
        event_id = event.id or ""
        has_usual_id = not event.is_row and event_id.startswith(canonical.usual_id(event))
        tag = None if has_usual_id else canonical.source_in_row_id(event_id) or event.id
        return canonical.content(event.model_copy(update=self._names.family_names(event.__dict__))), tag

    def _ranked(
        self, event: Event, candidates: list[tuple[int, Event, Fact]], own: set[int], *, has_own_id: bool
    ) -> list[_Match]:
        names, given, ranked = self._names, event.__dict__, []
        telling = () if has_own_id else names.sorts if event.is_row else ("population", "unit")
        for seq, stored, fact in candidates:
            today = names.event(stored, seq)
            if all(self._has_had(what, given.get(what), seq, stored, today, fact) for what in names.sorts):
                has_old_name = any(given.get(what) != today.__dict__.get(what) for what in telling)
                is_respelt = any(given.get(what) != stored.__dict__.get(what) for what in names.sorts)
                rank = fact.last.seq not in own, fact.is_unsent, has_old_name, is_respelt, seq
                ranked.append((rank, _Match(fact.last.seq, stored, today, has_old_name)))
        best: dict[int, _Match] = {}  # release 0.2 stored a renamed fact twice
        return [match for _, match in sorted(ranked) if best.setdefault(match.seq, match) is match]

    def _has_had(self, what: str, name: str | None, seq: int, stored: Event, today: Event, fact: Fact) -> bool:
        if name in (stored.__dict__.get(what), today.__dict__.get(what)):
            return True
        if fact.first.seq < seq:
            (first,) = journal.by_seq(self._facts.transaction, [fact.first.seq])
            if self._names.event(first.event(), first.seq).__dict__.get(what) == today.__dict__.get(what):
                seq, stored = first.seq, first.event()  # a correction has had the names of what it corrected
        renames = (rename for _, rename in self._names.applied(stored.__dict__, seq) if rename.what == what)
        return any(name == rename.old for rename in renames)

    def _candidates(self, events: Iterable[Event]) -> Iterator[Stored]:
        """Yields every stored event that one of these events may match. Other events may be included."""
        transaction, names, known_at = self._facts.transaction, self._names, self._facts.seq
        of_runs, ids, self._row_numbers = [], set[str](), {}
        for event in events:
            if event.is_row and canonical.key_in_row_id(event.id or ""):
                for spelt in names.spellings(event):
                    first_id = canonical.renumbered_row_id(event.id or "", canonical.row_key(spelt), 1)
                    self._row_numbers[first_id] = set()
            elif event.is_of_a_run:
                of_runs.append(event.__dict__)
            elif not event.is_row:
                ids.update(map(canonical.usual_id, names.spellings(event)))
            ids.update([event.id] if event.id else [])
        seqs = {seq for seq, _ in journal.by_id(transaction, list(ids)).values()} if ids else set()
        seqs.update(self._equal_rows())
        if of_runs:
            kin = (names.kin(what, *{fields[what] for fields in of_runs}) for what in ("population", "unit"))
            instants = list({to_us(fields["at"]) for fields in of_runs})
            for row in journal.at_instants(transaction, next(kin), next(kin), instants, known_at):
                seqs.discard(row.seq)
                yield row
        yield from journal.by_seq(transaction, (seq for seq in seqs if seq <= known_at))

    def _equal_rows(self) -> Iterator[int]:
        """Yields the seqs of equal stored rows. Such rows are numbered from 1, so it counts up while it finds any."""
        seeking, low = list(self._row_numbers), 1
        while seeking:
            wanted = {}
            for first_id, number in product(seeking, range(low, 2 * low)):
                key = str(canonical.key_in_row_id(first_id))
                wanted[canonical.renumbered_row_id(first_id, key, number)] = first_id, number
            found = journal.by_id(self._facts.transaction, list(wanted))
            earlier = {event_id: seq for event_id, (seq, _) in found.items() if seq <= self._facts.seq}
            for first_id, number in map(wanted.__getitem__, earlier):
                self._row_numbers[first_id].add(number)
            yield from earlier.values()
            seeking, low = list({wanted[event_id][0] for event_id in earlier}), 2 * low
