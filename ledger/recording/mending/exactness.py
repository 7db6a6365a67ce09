"""Refusing an undoing that cannot be exact, because a later batch builds on what it would take back."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain
from json.encoder import encode_basestring
from typing import NoReturn

from ledger.model.canonical import key_in_row_id
from ledger.model.errors import NOTHING_RECORDED, InputError, quoted
from ledger.model.events import Rename
from ledger.model.messages import Remedy, do, remedy
from ledger.model.renames import Names
from ledger.recording.mending.undoing import is_file
from ledger.recording.taking.copies import tables_like
from ledger.store.facts.facts import REPLACING, WITH_ITS_FILE, Fact, Facts, named
from ledger.store.facts.senders import ever_sent, of_versions, senders_of
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks


def _refuse(facts: Facts, later_seq: int, why: str, *instead: Remedy) -> NoReturn:
    batch = journal.head(facts.transaction, later_seq).batch
    undoing = remedy(f"undo batch {batch} first", do("void", batch=batch))
    raise InputError(f"Batch {batch} {why}.", undoing, *instead, NOTHING_RECORDED)


def replacements_to_void(facts: Facts, undone: Collection[Stored]) -> Iterator[int]:
    """Yields what else to void when a correction is undone: its replacement, and the voids that merged into that."""
    voids = facts.voids(row.seq for row in undone)
    pairs = {seq + 1: void for seq, void in voids.items() if void.via in REPLACING and not void.into}
    pairs |= {void.into: void for void in voids.values() if void.via == "correct" and void.into}
    for seq, fact in facts.as_entered(pairs).items():
        holding = facts.voids_of([seq]).get(seq, [])
        if holding and journal.head(facts.transaction, holding[0]).batch == journal.head(facts.transaction, seq).batch:
            continue  # release 0.2 copied it and merged it away in one batch
        if not fact.is_live or seq not in fact.versions or (pairs[seq].via == "rename" and fact.last.seq != seq):
            why = f"has since changed event {seq}, which replaced event {pairs[seq].voids}"
            _refuse(facts, min(fact.voids or holding), why)
        if pairs[seq].via == "correct":
            _check_nobody_sent(facts, fact)
        yield fact.last.seq
        if pairs[seq].via == "correct":
            yield from (void for found in facts.voids_of(facts.merged_into.get(seq, ())).values() for void in found)
            yield from (row.seq for row in facts.live(facts.by_seq([seq - 1])))


def _check_nobody_sent(facts: Facts, replacement: Fact) -> None:
    """Refuses to take away a correction's replacement if a source has since sent that same event."""
    seq = replacement.last.seq
    still = senders_of(facts, facts.trace([seq]).values())[seq]
    for (_, source), remark in of_versions(facts, replacement.versions).items():
        why = f"has since sent event {seq} as it was corrected"
        anew = remedy("correct it anew", do("correct", seq), assuming="that is wrong too")
        if source in still and remark:
            _refuse(facts, remark, f"({source}) {why}", anew)
        if source in still:
            raise InputError(f"{source} {why}.", anew, NOTHING_RECORDED)


def check_versions(before: Facts, after: Facts, undone: Collection[Stored]) -> None:
    """Refuses to bring back a row that was voided with its file, if another version has since taken its place."""
    originals = [row.seq for row in journal.originals(before.transaction, list(undone))]
    going: defaultdict[int, list[Fact]] = defaultdict(list)  # by the batch that had taken them out
    for page in chunks(originals):
        was, now = before.trace(page), after.trace(page)
        voids = {seq: void for seq in page for void, via in was[seq].voids.items() if via in WITH_ITS_FILE}
        batches = {row.seq: row.batch for row in before.by_seq(voids.values())}
        for seq, void in voids.items():
            if now[seq].last.traits.is_evidence and (now[seq].is_live or was[seq].is_struck != now[seq].is_struck):
                going[batches[void]].append(now[seq])
    for number, batch in journal.batches_by_number(before.transaction, going).items():
        places = {place: fact for fact in going[number] for place in _places(fact.last)}
        sources = {fact.batch.source for fact in going[number]} if batch.source == "void" else {batch.source}
        then = Facts(before.transaction, batch.first_seq - 1)
        for source in (source for source in sources if is_file(before, source)):
            for other in _sent_since(then, after, source):
                rivals = (places[place] for place in _places(other.last) if place in places)
                # Events that came in one batch are two rows of one version.
                if fact := next((rival for rival in rivals if rival.last.batch != other.last.batch), None):
                    why = (
                        f"has another version of event {fact.last.seq}, as event {other.last.seq}, and both would count"
                    )
                    _refuse(after, max(other.last.seq, batch.first_seq), why, remedy(f"mend {source} and replace it"))
        rows = [fact.first for fact in going[number] if key_in_row_id(fact.first.id) and fact.is_live]
        for copy in sorted(tables_like(before, rows) - tables_like(then, rows) - sources) if rows else ():
            latest = journal.batches_of_source(before.transaction, copy, before.seq)[-1]
            _refuse(after, latest.first_seq, f"has given the same table again, as {quoted(copy)}, and both would count")


def _places(row: Stored) -> tuple[tuple[object, ...], ...]:
    """Returns the keys that two versions of a row may share: the unit or, if the name was mended, the figures."""
    kind = "failure" if row.kind == "withdrawal" else row.kind
    figures = kind, row.at_us, row.event().__dict__.get("duration")
    return (figures,) if kind == "heartbeat" else ((kind, row.unit), figures)


def _sent_since(then: Facts, now: Facts, source: str) -> Iterator[Fact]:
    """Yields the live facts that the source sends at `now`, and that did not count at `then`."""
    for page in chunks(ever_sent(now, source)):
        live = [fact for fact in now.trace(page).values() if fact.is_live]
        earlier = then.trace(fact.first.seq for fact in live if fact.first.seq <= then.seq)
        since = [fact for fact in live if fact.first.seq not in earlier or earlier[fact.first.seq].is_unsent]
        sent_by = senders_of(now, since)
        yield from (fact for fact in since if source in sent_by[fact.last.seq])


def check_renames(before: Facts, after: Facts) -> None:
    """Refuses to undo or redo a rename that later events rely on, since they keep the names they were recorded with."""
    old, new = dict(before.renames.ever.renames), dict(after.renames.ever.renames)
    for seq in sorted(old.keys() ^ new.keys()):
        rename, (done, not_done) = (old | new)[seq], (before, after) if seq in old else (after, before)
        found = _Reliance(after, seq, rename, done.renames.ever, not_done.renames.ever)
        scope = {"population": rename.population} if rename.population else {}
        names = (rename.new, rename.old) if seq in old else (rename.old, rename.new)
        anew = remedy("rename it anew", do(f"rename {rename.what}", *names, **scope))
        for later in chain(found.by_renames(), found.by_events(), found.by_settings()):
            why = f"builds on the renaming of {quoted(rename.old)} to {quoted(rename.new)}"
            _refuse(after, later, why, *[anew] * (not found.was_a_merge))  # no rename can split what was merged


class _Reliance:
    """Finds the later events that rely on the rename at `seq`. `done` has that rename, and `not_done` lacks it."""

    def __init__(self, facts: Facts, seq: int, rename: Rename, done: Names, not_done: Names) -> None:
        self._facts, self._seq, self._rename, self._done, self._not_done = facts, seq, rename, done, not_done
        self._then = Facts(facts.transaction, seq - 1)
        self.was_a_merge = any(self._named(not_done, rename.new, self._then))

    def _named(self, names: Names, name: str, known: Facts, after: int = 0) -> Iterator[Stored]:
        """Yields the events after a seq that are live in `known`, and that have this name of the rename's time."""
        rename, what = self._rename, self._rename.what
        today = names.now(what, name, self._seq, rename.population)
        scope = None, names.now("population", rename.population, self._seq)
        kin = self._done.kin(what, rename.old, rename.new)
        rows = known.live(journal.that_name(known.transaction, what, kin, after, known.seq))
        found = (named(names, row) for row in rows if row.kind != "rename")
        return (row for row in found if row.name(what) == today and (scope[1] is None or row.population in scope))

    def by_renames(self) -> Iterator[int]:
        rename, both = self._rename, {self._rename.old, self._rename.new}
        for later, other in self._facts.renames.ever.renames:
            is_beside_it = other.what == rename.what and rename.population in (None, other.population)
            is_in_them = rename.what == "population" and other.population in both
            if later > self._seq and ((is_beside_it and both & {other.old, other.new}) or is_in_them):
                yield later

    def by_events(self) -> Iterator[int]:
        """After a merge, an event under the new name relies on it only if it continues what had the old name."""
        facts, rename = self._facts, self._rename
        # The old name may be another thing's by now. That matters only if a live event would get the name back.
        if any(row.seq < self._seq for row in self._named(self._not_done, rename.old, facts)):
            yield from (row.seq for row in self._named(self._not_done, rename.old, facts, self._seq))
        for page in chunks(self._named(self._done, rename.new, facts, self._seq)):
            for later, fact in facts.trace(row.seq for row in page).items():
                (recorded,) = journal.by_seq(facts.transaction, [fact.first.seq])
                corrects_a_renamed_event = named(self._done, recorded) != named(self._not_done, recorded)
                if not self.was_a_merge or corrects_a_renamed_event or fact.batch.source in self._files_that_moved:
                    yield later

    @cached_property
    def _files_that_moved(self) -> set[str]:
        """The files that had given only the old name, or that have replaced an event of the old name since."""
        old, new, replacing = set[str](), set[str](), set[str]()
        for name, sources in (self._rename.old, old), (self._rename.new, new):
            for page in chunks(self._named(self._not_done, name, self._then)):
                traced = self._facts.trace(row.seq for row in page).values()
                sources.update(fact.batch.source for fact in traced)
                replacing.update(
                    fact.batch.source for fact in traced if sources is old and "replace" in fact.voids.values()
                )
        return {source for source in (old - new) | replacing if is_file(self._facts, source)}

    def by_settings(self) -> Iterator[int]:
        rename, facts = self._rename, self._facts
        names = [rename.old] if self.was_a_merge else [rename.old, rename.new]
        if rename.what not in ("unit", "stand"):
            rows = [*facts.live_of_kind("population"), *facts.live_of_kind("system")]
            spelt = [encode_basestring(name) for name in names]  # as canonical text has them, in any field
            yield from (row.seq for row in rows if row.seq > self._seq and any(name in row.body for name in spelt))
