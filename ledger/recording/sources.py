"""The weekly spreadsheet: a source that comes again must not count its rows twice."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import partial

from ledger.ingest.scratch import Multiset
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, UNIT_KINDS, Entry, Event, Remark, Void
from ledger.model.instants import END_OF_TIME_US, to_us
from ledger.model.wording import plural, shell_word, some
from ledger.recording.claims import RELEASED, SENT, Seqs
from ledger.recording.copies import EarlierTables, if_a_copy, likeness, sources_of_units
from ledger.recording.corrections import bring_to_new_names, voids
from ledger.recording.intake import Intake, Place
from ledger.recording.relabelled import moved, relabelled
from ledger.recording.respelt import as_first_sent
from ledger.recording.state_logs import Retold
from ledger.store import journal, lineage
from ledger.store.append import default_id
from ledger.store.journal import Stored
from ledger.store.lineage import standing_for
from ledger.store.refold import UnitKey
from ledger.store.transaction import CHUNK, chunks


class SourceUpdate:
    """Takes one source's file, then compares it with what that source, and others, gave before."""

    def __init__(self, intake: Intake, source: str, shown: str, *, replace: bool) -> None:
        """`shown` is what messages call it."""
        self._intake, self._source, self._shown, self._replace = intake, source, shown, replace
        self._transaction = intake.transaction
        self._start = intake.writer.seq
        self._came_again = bytearray(self._start + 1)  # by seq
        self._voided: list[int] = []
        self._repeats, self._spellings = Multiset(), Multiset()
        self._rows = 0
        self._populations: set[str] = set()
        self._some_units: set[UnitKey] = set()
        self._stands: set[str] = set()
        self._is_known = not replace and journal.has_source(self._transaction, source, self._start)
        self._first_start_us = END_OF_TIME_US
        self._states = Retold()
        self.remarks: list[Remark] = []
        intake.begin(source)

    def close(self) -> None:
        self._repeats.close()
        self._spellings.close()

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        entries = self._noting_units(entries) if self._replace else entries
        entries = self._noting_starts(entries) if self._is_known else entries
        if self._intake.writer.renames and journal.has_source(self._transaction, self._source, self._start):
            identify = partial(_id_in, self._source, self._spellings)
            entries = as_first_sent(self._transaction, self._start, entries, identify, self._spellings)
        self._voided += self._intake.take(entries, place, self._identify, self._mark)

    def _noting_units(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for event, line in entries:
            if stand := event.__dict__.get("stand"):
                self._stands.add(stand)
            if population := getattr(event, "population", None):
                self._populations.add(population)
                if len(self._some_units) < CHUNK and (unit := getattr(event, "unit", None)):
                    self._some_units.add((population, unit))
            yield event, line

    def _noting_starts(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            if entry[0].kind == "start":
                self._first_start_us = min(self._first_start_us, to_us(entry[0].at))
            elif entry[0].kind == "state":
                self._states.note(entry[0])
            yield entry

    @property
    def has_rows(self) -> bool:
        return self._rows > 0

    def _identify(self, event: Event, content: str) -> str:
        if event.kind in TABLE_KINDS:
            self._rows += 1
            self._populations.add(event.__dict__["population"])
            self._repeats.add(likeness(event), "alike")
        return _id_in(self._source, self._repeats, event, content)

    def _mark(self, seq: int) -> None:
        if seq <= self._start:
            self._came_again[seq] = 1

    def finish(self, *, named: bool, beside: Collection[str]) -> None:
        """`named` says that the user chose the source's name. `beside` are the sources of the same command."""
        has_news = self._intake.writer.seq > self._start
        for now in standing_for(self._transaction, self._voided, self._start).values():
            self._mark(now)
        if has_news and self._first_start_us < END_OF_TIME_US:
            seq = self._intake.writer.seq
            self.remarks += relabelled(self._transaction, self._source, self._came_again, seq, self._first_start_us)
        for seq in self._intake.remark(self.remarks, has_news=has_news or bool(self._replace and self._voided)):
            self._mark(seq)
        if self._replace:
            has_news |= self._make_equal(named=named) > 0
        else:
            self._intake.warn_of_voided(self._voided)
            if self._rows or (has_news and (1 in self._came_again or self._states)):
                self._look_for_changes()
        if has_news and (self._rows or self._replace) and not self._intake.problems.found:
            self._compare_with_other_sources(named=named, beside=beside)

    def _make_equal(self, *, named: bool) -> int:
        """Returns how many rows it brought back."""
        # A row that was corrected or renamed, and then left the file, comes back as it was last.
        ends = lineage.last_for(self._transaction, self._voided, self._start)
        last = {seq: seq if is_live else now for seq, (now, is_live) in ends.items()}
        by = journal.voids_of(self._transaction, last.values(), self._start)
        by_void = lineage.voids(self._transaction, (void for found in by.values() for void in found))
        back = [seq for seq in sorted(by) if all(by_void[void].via in ("replace", "batch") for void in by[seq])]
        struck = [seq for seq in self._voided if any(by_void[void].via is None for void in by[last[seq]])]
        # Equal rows cannot be told apart, so one that has left the file is taken for the one that was voided.
        ties = Counter(_key_of(row) for row in journal.by_seq(self._transaction, struck))
        gone, corrections, elsewhere = [], [], set()
        leaving = list(self._gone())
        if not named and self._is_another_stand_s([row for row, _ in leaving]):
            return 0
        for row, standing in self._nobody_else_s(leaving):
            self._intake.undone += row.kind == "remark"
            if (key := _key_of(row)) and ties[key]:
                ties[key] -= 1
                continue
            gone.append(standing)
            if standing != row.seq and row.kind != "remark":
                corrections.append(str(standing))
            if row.population and row.population not in self._populations:
                elsewhere.add(row.population)
        self._warn_of_undone(corrections, elsewhere)
        self._intake.warn_of_voided(sorted(seq for seq in last.keys() - set(back) if seq == last[seq]))
        undone = [void for seq in back for void in by[seq]]
        decisions = voids([*gone, *undone], f"{self._source} was replaced", "replace")
        self._intake.add(decisions)
        if moved_on := {void for seq in set(back) - last.keys() for void in by[seq]}:
            bring_to_new_names(self._intake, moved_on, f"{self._source} was replaced")
        self._intake.revived += len(back)
        self._intake.undone += len(undone)
        return len(back)

    def _is_another_stand_s(self, leaving: list[Stored]) -> bool:
        """Stands often give their files one name. Refuses to void a batch that shares neither stand nor unit."""
        stands: defaultdict[int, set[str]] = defaultdict(set)
        for row in leaving if self._stands else ():
            if '"stand":' in row.body and (stand := row.event().__dict__.get("stand")):
                stands[row.batch].add(stand)
        for batch, theirs in stands.items():
            if theirs.isdisjoint(self._stands):
                keys = {(row.population, row.unit) for row in leaving if row.batch == batch and row.unit}
                named = journal.of_units(self._transaction, (unit for _, unit in keys), self._intake.writer.seq)
                in_file = (row for row in named if row.seq > self._start or self._came_again[row.seq])
                if not any((row.population, row.unit) in keys for row in in_file):
                    mine, source = min(self._stands), self._source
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
        origins = lineage.origins(self._transaction, set(given_up) - own, through=())
        released = {name: claims.load(RELEASED, name, size) for name in {b.source for _, b in origins.values()}}
        orphans = {seq: row for seq, (row, batch) in origins.items() if released[batch.source][seq]}
        standing = standing_for(self._transaction, orphans, size)
        leaving = leaving + [(orphans[seq], now) for seq, now in standing.items() if not self._came_again[now]]
        kept = claims.others(source, {seq for row, now in leaving for seq in (row.seq, now)})
        staying = {row.seq: kept.get(row.seq) or kept[now] for row, now in leaving if row.seq in kept or now in kept}
        claims.save(RELEASED, source, Seqs(size + 1), adding=own.intersection(staying))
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
            by = journal.voids_of(self._transaction, rows, self._start)
            by_void = lineage.voids(self._transaction, (void for found in by.values() for void in found))
            yield from (rows[seq] for seq, found in by.items() if any(by_void[void].via is None for void in found))

    def _look_for_changes(self) -> None:
        rows = dated = 0
        starts = []
        first_again = self._came_again.find(1)
        for row, _ in self._gone():
            rows += _key_of(row) is not None
            if row.kind == "state":
                dated += self._states.denies(row)
            elif row.kind in UNIT_KINDS and 0 <= first_again < row.seq:  # a rolling log drops only its oldest
                dated += 1
                starts += [row] * (row.kind == "start")
        if rows and self._rows:
            self._intake.problems.add(
                self._shown,
                f"{plural(rows, 'row')} that this source gave before {'is' if rows == 1 else 'are'} changed or gone, "
                "so adding it could count the same units twice. If this is its new version, pass --replace. "
                "If it is another table, name it with --source.",
            )
        elif dated:
            self._intake.remark(moved(self._transaction, starts, self._start, self._intake.writer.seq), has_news=True)
            self._intake.warnings.append(
                f"{self._shown} has changed or dropped {plural(dated, 'event')} that it gave before, and the old "
                "version still counts. If the file has been corrected, ingest it again with --replace."
            )

    def _compare_with_other_sources(self, *, named: bool, beside: Collection[str]) -> None:
        source, problems = self._source, self._intake.problems
        tables = EarlierTables(self._transaction, self._populations if self._rows else (), self._start, self._repeats)
        if source in tables.sources:  # it was accepted under this name before
            return
        for other in [] if named else tables.sources:
            if tables.is_original(other, self._rows):
                cause = f"{tables.shared(other):,} of its {plural(self._rows, 'row')} already came from"
            elif source.startswith(f"{other}#") or other.startswith(f"{source}#"):  # with --sheet, and without
                cause = "this workbook has already given rows, as"
            else:
                continue
            problems.add(self._shown, f"{cause} {quoted(other)}. {if_a_copy(source, other)}")
            return
        in_vain = self._replace and not journal.has_source(self._transaction, source, self._start)
        dated = sources_of_units(self._transaction, self._some_units, self._start) if in_vain else []
        if not (others := [other for other in dict.fromkeys(tables.sources + dated) if other not in beside]):
            return
        adds = f"adds to what came from {some([quoted(other) for other in others])}"
        remedy = f"pass --source {shell_word(others[0]) if len(others) == 1 else 'NAME'} --replace"
        if in_vain and not named:
            problems.add(
                source,
                f"no source has this name yet, so it replaces nothing, and {adds}. "
                f"If it is a new version, {remedy}. If these are other units, leave out --replace.",
            )
        elif in_vain:
            self._intake.warnings.append(f"{quoted(source)} is a new source, so it replaced nothing, and {adds}.")
        elif not named:
            self._intake.notes.append(f"{self._shown} {adds}. If it is a new version, void this batch and {remedy}.")

    def _new_rows(self) -> Iterator[Stored]:
        for seqs in chunks(range(self._start + 1, self._intake.writer.seq + 1)):
            yield from journal.by_seq(self._transaction, seqs)

    def _gone(self) -> Iterator[tuple[Stored, int]]:
        """The source's rows that are not in the file, each with the live event that stands for it."""
        seen = bytearray(self._came_again)
        for page in chunks(journal.of_source(self._transaction, self._source, self._start)):
            replaced = {
                row.seq: row.voids for row in page if row.voids and Void.model_validate_json(row.body).via == "replace"
            }
            # A row that an earlier replace brought back is this source's too, wherever it first came from.
            undone = [row for row in journal.by_seq(self._transaction, replaced.values()) if row.voids]
            own = [*(row for row in page if row.seq not in replaced), *journal.originals(self._transaction, undone)]
            rows = [row for row in own if not seen[row.seq]]
            standing = standing_for(self._transaction, (row.seq for row in rows), self._start)
            for row in rows:
                if row.seq in standing and not seen[standing[row.seq]]:
                    seen[standing[row.seq]] = 1
                    yield row, standing[row.seq]


def _id_in(source: str, repeats: Multiset, event: Event, content: str) -> str:
    """A table's equal rows are separate units, so they are numbered."""
    if event.kind not in TABLE_KINDS:
        return default_id(event, content)
    key = canonical.digest(content)
    return canonical.row_id(key, repeats.add(key), source)


def _key_of(row: Stored) -> str | None:
    return canonical.key_in_row_id(row.id)
