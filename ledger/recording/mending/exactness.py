"""Refusing an undoing that cannot be exact, because a later batch builds on what it would take back."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NoReturn

from ledger.checks.context import command
from ledger.model.errors import InputError, quoted
from ledger.model.events import Rename
from ledger.model.renames import Names
from ledger.recording.mending.undoing import is_file
from ledger.store.facts.facts import REPLACING, WITH_ITS_FILE, Fact, Facts, named
from ledger.store.facts.senders import ever_sent, senders_of
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks


def _refuse(facts: Facts, later_seq: int, why: str, instead: str = "") -> NoReturn:
    batch = journal.head(facts.transaction, later_seq).batch
    raise InputError(f"Batch {batch} {why}. Undo batch {batch} first{instead}.", "Nothing was recorded.")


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
        yield fact.last.seq
        if pairs[seq].via == "correct":
            yield from (void for found in facts.voids_of(facts.merged_into.get(seq, ())).values() for void in found)
            yield from (row.seq for row in facts.live(facts.by_seq([seq - 1])))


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
                    _refuse(after, max(other.last.seq, batch.first_seq), why, f", or mend {source} and --replace it")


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
    """Refuses to undo or restore a rename that later events depend on, since they keep their recorded names."""
    old, new = dict(before.renames.ever.renames), dict(after.renames.ever.renames)
    for seq in sorted(old.keys() ^ new.keys()):
        rename, (done, not_done) = (old | new)[seq], (before, after) if seq in old else (after, before)
        scope = {"population": rename.population} if rename.population else {}
        names = (rename.new, rename.old) if seq in old else (rename.old, rename.new)
        instead = f", or rename it anew: {command(f'rename {rename.what}', *names, **scope, reason='TEXT')}"
        for later in _depending(after, seq, rename, done.renames.ever, not_done.renames.ever):
            _refuse(after, later, f"builds on the renaming of {quoted(rename.old)} to {quoted(rename.new)}", instead)


def _depending(facts: Facts, seq: int, rename: Rename, done: Names, not_done: Names) -> Iterator[int]:
    what, both = rename.what, {rename.old, rename.new}
    for later, other in done.renames:
        is_of_them = (
            other.what == what and both & {other.old, other.new} and rename.population in (None, other.population)
        )
        if later > seq and later in dict(facts.renames.ever.renames):
            yield from [later] * bool(is_of_them or (what == "population" and other.population in both))

    def having(names: Names, name: str, rows: Iterator[Stored]) -> Iterator[Stored]:
        today = names.now(what, name, seq, rename.population)
        scope = None, names.now("population", rename.population, seq)
        found = (named(names, row) for row in rows if row.kind != "rename")
        return (row for row in found if row.name(what) == today and (scope[1] is None or row.population in scope))

    def rows(after: int, known: Facts) -> Iterator[Stored]:
        return known.live(journal.that_name(facts.transaction, what, done.kin(what, *both), after, known.seq))

    was_in_use = any(having(not_done, rename.new, rows(0, Facts(facts.transaction, seq - 1))))
    for names, name in (not_done, rename.old), (done, rename.new):
        for page in chunks(having(names, name, rows(seq, facts))):
            for later, fact in facts.trace(row.seq for row in page).items():
                (first,) = journal.by_seq(facts.transaction, [fact.first.seq])
                corrects_a_renamed_event = named(done, first) != named(not_done, first)
                yield from [later] * (name == rename.old or not was_in_use or corrects_a_renamed_event)
    for row in (
        [*facts.live_of_kind("population"), *facts.live_of_kind("system")] if what not in ("unit", "stand") else ()
    ):
        yield from [row.seq] * (
            row.seq > seq and any(f'"{name}"' in row.body for name in ([rename.old] if was_in_use else both))
        )
