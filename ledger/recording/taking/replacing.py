"""--replace: a source's live events become exactly its file's, by voiding some and bringing others back."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping

from ledger.model.canonical import key_in_row_id
from ledger.model.errors import quoted
from ledger.model.events import Void
from ledger.model.wording import plural, shell_word, some
from ledger.recording.taking.copies import likeness
from ledger.recording.taking.intake import Intake
from ledger.recording.taking.senders import RELEASED, SENT
from ledger.recording.taking.voided import SINGLY, WITH_ITS_FILE, voided_via
from ledger.recording.taking.voiding import bring_to_new_names, voids
from ledger.store.facts import lineage
from ledger.store.facts.lineage import standing_for
from ledger.store.facts.renames import Renames
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction, chunks


def left_out(transaction: Transaction, source: str, came_again: bytearray) -> Iterator[tuple[Stored, int]]:
    """The source's rows that are not in the file, each with the live event that stands for it.

    `came_again` says by seq which earlier events the file has.
    """
    seen, before = bytearray(came_again), len(came_again) - 1
    for page in chunks(journal.of_source(transaction, source, before)):
        via = {row.seq: Void.model_validate_json(row.body).via for row in page if row.voids}
        replaced = [row.voids for row in page if row.voids and via[row.seq] == "replace"]
        # A row that an earlier replace brought back is this source's too, wherever it first came from.
        undone = [row for row in journal.by_seq(transaction, replaced) if row.voids]
        # The voids that it made, to drop a row or to bring one to its new name, were never in the file.
        sent = [row for row in page if via.get(row.seq) not in ("replace", "rename")]
        own = [*sent, *journal.originals(transaction, undone)]
        rows = [row for row in own if not seen[row.seq]]
        standing = standing_for(transaction, (row.seq for row in rows), before)
        for row in rows:
            if row.seq in standing and not seen[standing[row.seq]]:
                seen[standing[row.seq]] = 1
                yield row, standing[row.seq]


class Replacing:
    """For a file whose new events have been appended. `populations` are those that it names."""

    def __init__(self, intake: Intake, source: str, came_again: bytearray, populations: Collection[str]) -> None:
        self._intake, self._transaction, self._source = intake, intake.transaction, source
        self._came_again, self._start = came_again, len(came_again) - 1
        self._populations = populations

    def make_equal(self, ends: Mapping[int, tuple[int, bool]], stands: Collection[str]) -> int:
        """Returns how many rows it brought back.

        `ends` is `lineage.last_for` of the file's events that are voided. With the file's `stands`, it checks first
        that this is no other stand's file of the same name.
        """
        # A row that was corrected or renamed, and then left the file, comes back as it was last.
        last = {seq: seq if is_live else now for seq, (now, is_live) in ends.items()}
        by = voided_via(self._transaction, last.values(), self._start)
        back = [seq for seq in sorted(by) if WITH_ITS_FILE.issuperset(by[seq].values())]
        struck = [seq for seq, now in last.items() if SINGLY in by[now].values()]
        leaving = list(left_out(self._transaction, self._source, self._came_again))
        if self._is_another_stand_s([row for row, _ in leaving], stands):
            return 0
        gone = self._to_void(self._nobody_else_s(leaving), struck)
        self._intake.warn_of_voided(sorted(seq for seq in last.keys() - set(back) if seq == last[seq]))
        undone, reason = [void for seq in back for void in by[seq]], f"{self._source} was replaced"
        self._intake.add(voids([*gone, *undone], reason, "replace"))
        bring_to_new_names(self._intake, set(undone), reason)
        self._take_over(back)
        self._intake.revived += len(back)
        self._intake.undone += len(undone)
        return len(back)

    def _take_over(self, back: list[int]) -> None:
        """The source that first sent an event had let it go, if another has had to bring it back."""
        claims, theirs = self._intake.claims, defaultdict(list)
        for row, batch in lineage.origins(self._transaction, back).values():
            if batch.source != self._source:
                theirs[batch.source].append(row.seq)
        for source, seqs in theirs.items():
            claims.save(RELEASED, source, claims.load(RELEASED, source, self._start), adding=seqs)

    def _to_void(self, leaving: list[tuple[Stored, int]], struck: list[int]) -> list[int]:
        """`struck` are the file's rows that someone has voided singly."""
        # Equal rows cannot be told apart, so one that has left the file is taken for the one that was voided.
        ties = Counter(key_in_row_id(row.id) for row in journal.by_seq(self._transaction, struck))
        gone, corrections, elsewhere = [], [], set()
        renames = Renames(self._transaction, self._start)
        moved = (row.seq for row, standing in leaving if standing != row.seq)
        only_renamed = standing_for(self._transaction, moved, self._start, through=("rename",))
        for row, standing in leaving:
            self._intake.undone += row.kind == "remark"
            if (key := key_in_row_id(row.id)) and ties[key]:
                ties[key] -= 1
                continue
            gone.append(standing)
            if standing != row.seq and row.seq not in only_renamed and row.kind != "remark":
                corrections.append(str(standing))
            if row.population and row.population not in self._populations:
                elsewhere.add(str(renames.population_now(row.population, row.seq)))
        self._warn_of_undone(corrections, elsewhere.difference(self._populations))
        return gone

    def _is_another_stand_s(self, leaving: list[Stored], ours: Collection[str]) -> bool:
        """Stands often give their files one name. Refuses to void a batch that shares neither stand nor unit."""
        stands: defaultdict[int, set[str]] = defaultdict(set)
        for row in leaving if ours else ():
            if '"stand":' in row.body and (stand := row.event().__dict__.get("stand")):
                stands[row.batch].add(stand)
        for batch, theirs in stands.items():
            if theirs.isdisjoint(ours):
                keys = {(row.population, row.unit) for row in leaving if row.batch == batch and row.unit}
                named = journal.of_units(self._transaction, (unit for _, unit in keys), self._intake.writer.seq)
                in_file = (row for row in named if row.seq > self._start or self._came_again[row.seq])
                if not any((row.population, row.unit) in keys for row in in_file):
                    mine, source = min(ours), self._source
                    self._intake.problems.add(
                        source,
                        f"the file of this name came from stand {quoted(min(theirs))} before, but this one is from "
                        f"{quoted(mine)}, and shares no unit with it. If it is another file, pass --source "
                        f"{shell_word(f'{mine}/{source}')}. To replace that one, pass --source {shell_word(source)}.",
                    )
                    return True
        return False

    def _nobody_else_s(self, leaving: list[tuple[Stored, int]]) -> list[tuple[Stored, int]]:
        """An event goes only when the last source that sent it has let it go."""
        claims, source, size = self._intake.claims, self._source, self._start
        sent, own = claims.load(SENT, source, size), {row.seq for row, _ in leaving}
        given_up = [seq for seq in sent.members() if seq <= size and not self._came_again[seq]]
        for seq in given_up:
            sent[seq] = 0
        claims.save(SENT, source, sent)
        # Another source may have sent it under any of the names that it has had.
        origins = lineage.origins(self._transaction, set(given_up) - own).values()
        released = {name: claims.load(RELEASED, name, size) for name in {batch.source for _, batch in origins}}
        orphans = {row.seq: row for row, batch in origins if released[batch.source][row.seq]}
        standing = {now: seq for seq, now in standing_for(self._transaction, orphans, size).items()}
        seen = {now for _, now in leaving}
        leaving = leaving + [
            (orphans[seq], now) for now, seq in standing.items() if not (self._came_again[now] or now in seen)
        ]
        lines = list(lineage.lines(self._transaction, (row.seq for row, _ in leaving), size))
        kept = claims.others(source, {now for _, now, _ in lines})
        staying = {seq: kept[now] for seq, now, _ in lines if now in kept}
        claims.save(RELEASED, source, claims.load(RELEASED, source, size), adding=own.intersection(staying))
        if staying:
            senders = some([quoted(other) for other in sorted(set(staying.values()))])
            self._intake.warnings.append(
                f"{plural(len(staying), 'event')} that {source} no longer has "
                f"(seq {some([*map(str, sorted(staying))])}) "
                f"will still count, since {senders} sent the same. To take one out, void it."
            )
        return [(row, now) for row, now in leaving if row.seq not in staying]

    def _warn_of_undone(self, corrections: list[str], populations: set[str]) -> None:
        """What a replace does that the user may not have meant."""
        warn, source = self._intake.warnings.append, self._source
        if corrections:
            warn(
                f"{plural(len(corrections), 'correction')} (seq {some(corrections)}) went with rows that {source} has "
                "changed or dropped. If the file still has the mistake, mend it there or correct the new row."
            )
        if populations:
            warn(
                f"{source} no longer gives anything to {some([quoted(name) for name in sorted(populations)])}, so "
                "what it gave there is voided. If this is another table, void this batch and use --source."
            )
        struck = {likeness(row.event()): row.seq for row in self._struck_and_gone()}
        if struck and (again := {struck.get(likeness(row.event()), 0) for row in self._new_rows()} - {0}):
            warn(
                f"{source} has a new version of {plural(len(again), 'row')} that someone had voided "
                f"(seq {some([str(seq) for seq in sorted(again)])}), and it counts. Remove it there, or void it too."
            )

    def _struck_and_gone(self) -> Iterator[Stored]:
        """The source's rows that were voided singly, and are not in the file as they were."""
        for page in chunks(journal.of_source(self._transaction, self._source, self._start)):
            rows = {row.seq: row for row in page if row.voids is None and not self._came_again[row.seq]}
            by = voided_via(self._transaction, rows, self._start)
            yield from (rows[seq] for seq, found in by.items() if SINGLY in found.values())

    def _new_rows(self) -> Iterator[Stored]:
        for seqs in chunks(range(self._start + 1, self._intake.writer.seq + 1)):
            yield from journal.by_seq(self._transaction, seqs)
