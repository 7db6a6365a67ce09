"""The weekly spreadsheet: a source that comes again must not count its rows twice."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, Event, Void
from ledger.model.wording import plural, shell_word
from ledger.recording.corrections import voids
from ledger.recording.intake import Entry, Intake, Place
from ledger.store import journal
from ledger.store.append import default_id
from ledger.store.journal import Stored
from ledger.store.scratch import Multiset
from ledger.store.transaction import chunks


class SourceUpdate:
    """Takes one source's file, then compares it with what that source, and others, gave before."""

    def __init__(self, intake: Intake, source: str, *, replace: bool) -> None:
        self._intake, self._source, self._replace = intake, source, replace
        self._transaction = intake.transaction
        self._start = intake.writer.seq
        self._came_again = bytearray(self._start + 1)  # by seq
        self._voided: list[int] = []
        self._repeats = Multiset()
        self._rows = 0
        self._populations: set[str] = set()
        intake.begin(source)

    def close(self) -> None:
        self._repeats.close()

    def take(self, entries: Iterable[Entry], place: Place) -> None:
        self._voided += self._intake.take(entries, place, self._identify, self._mark)

    def _identify(self, event: Event, content: str) -> str:
        if event.kind not in TABLE_KINDS:
            return default_id(event, content)
        key = canonical.row_key(content)
        self._rows += 1
        self._populations.add(event.__dict__["population"])
        return canonical.row_id(key, self._repeats.add(key), self._source)

    def _mark(self, seq: int) -> None:
        if seq <= self._start:
            self._came_again[seq] = 1

    def finish(self, *, is_new_by_name: bool) -> None:
        if self._replace:
            self._make_equal()
        else:
            self._intake.warn_of_voided(self._voided)
        if self._rows and not self._replace:
            self._refuse_if_changed()
        if self._rows and not is_new_by_name and not self._intake.problems.found:
            self._refuse_if_copied()

    def _make_equal(self) -> None:
        reason = f"{self._source} was replaced"
        gone = [seq for _, seq in self._gone()]
        by = journal.voids_of(self._transaction, self._voided, self._start)
        via = self._via(void for found in by.values() for void in found)
        back = [seq for seq in self._voided if all(via[void] in ("replace", "batch") for void in by[seq])]
        self._intake.warn_of_voided(sorted(set(self._voided) - set(back)))
        undone = [void for seq in back for void in by[seq]]
        self._intake.take(((void, 0) for void in voids([*gone, *undone], reason, "replace")), lambda _: "")
        self._intake.revived += len(back)
        self._intake.undone += len(undone)

    def _refuse_if_changed(self) -> None:
        if gone := sum(canonical.split_row_id(row.id) is not None for row, _ in self._gone()):
            self._intake.problems.add(
                self._source,
                f"{plural(gone, 'row')} that this source gave before {'is' if gone == 1 else 'are'} changed "
                "or gone, so "
                "adding it could count the same units twice. If this is its new version, pass --replace. "
                "If it is another table, name it with --source.",
            )

    def _refuse_if_copied(self) -> None:
        """Also when the copy has been updated: when most of either table is in the other."""
        rows: Counter[str] = Counter()
        shared: Counter[str] = Counter()
        for kind in TABLE_KINDS:
            for population in self._populations:
                for page in chunks(journal.live_of_kind(self._transaction, kind, self._start, population)):
                    batches = journal.batches_by_number(self._transaction, (row.batch for row in page))
                    for row in page:
                        if parts := canonical.split_row_id(row.id):
                            source = batches[row.batch].source
                            rows[source] += 1
                            shared[source] += parts[1] <= self._repeats.counts(parts[0]).get("", 0)
        if self._source in rows:
            return  # it has been accepted under this name before
        for source, count in shared.most_common():
            if 2 * count > min(self._rows, rows[source]):
                self._intake.problems.add(
                    self._source,
                    f"{count:,} of its {plural(self._rows, 'row')} already came from {quoted(source)}. If it is that "
                    f"table, pass --source {shell_word(source)} --replace. If these are other units, pass "
                    f"--source {shell_word(self._source)}.",
                )
                return

    def _gone(self) -> Iterator[tuple[Stored, int]]:
        """The source's rows that are not in the file, each with the live event that stands for it."""
        seen = bytearray(self._came_again)
        for page in chunks(journal.of_source(self._transaction, self._source, self._start)):
            # A row that an earlier replace brought back is this source's too, wherever it first came from.
            replaced = [row for row in page if row.voids and Void.model_validate_json(row.body).via == "replace"]
            undone = [
                row for row in journal.by_seq(self._transaction, (row.voids or 0 for row in replaced)) if row.voids
            ]
            bookkeeping = {row.seq for row in replaced}
            own = [row for row in page if row.seq not in bookkeeping]
            rows = [row for row in (*own, *journal.originals(self._transaction, undone)) if not seen[row.seq]]
            voided = journal.voids_of(self._transaction, (row.seq for row in rows), self._start)
            corrections = {
                void
                for void, via in self._via(v for found in voided.values() for v in found).items()
                if via == "correct"
            }
            for row in rows:
                standing = (
                    row.seq if row.seq not in voided else self._replacement(corrections.intersection(voided[row.seq]))
                )
                if standing and not seen[standing]:
                    seen[standing] = 1
                    yield row, standing

    def _replacement(self, corrections: set[int]) -> int | None:
        """Follows corrections, each of which puts its replacement straight after its void."""
        while corrections:
            seq = max(corrections) + 1
            by = journal.voids_of(self._transaction, [seq], self._start).get(seq)
            if by is None:
                return seq if seq <= self._start else None
            corrections = {void for void, via in self._via(by).items() if via == "correct"}
        return None

    def _via(self, seqs: Iterable[int]) -> dict[int, str | None]:
        return {row.seq: Void.model_validate_json(row.body).via for row in journal.by_seq(self._transaction, seqs)}
