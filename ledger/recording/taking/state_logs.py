"""What one piece of a state log cannot show, but the ledger knows: the log's gap, and which units dropped out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.ingest.options import UNLIMITED
from ledger.ingest.stretches import Look, Stretch
from ledger.model.canonical import fresh_id
from ledger.model.events import Entry, Event, State, failures_in
from ledger.model.quantities import HOURS, Duration
from ledger.recording.taking.intake import Intake
from ledger.reducer.fold import ON_TEST
from ledger.store.books import units
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction, chunks


def earlier_gap(transaction: Transaction, source: str) -> str | None:
    """Returns the gap of the source's latest state that still counts, even as a correction. None if no state does."""
    facts = Facts(transaction, journal.head(transaction).seq)
    for page in chunks(journal.states_of_source(transaction, source), 100):  # the first state is usually the answer
        traced = facts.trace(row.seq for row in page)
        for row in page:
            if traced[row.seq].is_live:
                return State.model_validate_json(row.body).max_gap or UNLIMITED
    return None


class Dropouts:
    """Withdraws each unit that is running when one piece of a sampled log ends, and is missing from a later piece.

    The pieces of one log are those with the same population, stand and gap.
    """

    def __init__(self) -> None:
        self._logs: set[tuple[str, str, int]] = set()
        self._latest_us = 0

    def noting(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for entry in entries:
            self.note(entry[0])
            yield entry

    def note(self, event: Event) -> None:
        if event.kind == "state" and event.max_gap:
            stretch = Stretch.of(event)
            self._logs.add((event.population, event.stand or "", stretch.gap_us))
            self._latest_us = max(self._latest_us, stretch.through_us)

    def record(self, intake: Intake) -> None:
        if not self._logs:
            return
        intake.writer.books.settle(intake.writer.seq)
        latest, running = dict.fromkeys(self._logs, self._latest_us), []
        for (population, unit), state in units.of_populations(intake.transaction, {log[0] for log in self._logs}):
            if state.logged and (log := (population, state.stand, state.logged.gap_us or 0)) in latest:
                latest[log] = max(latest[log], state.logged.through_us)
                if state.phase == ON_TEST and state.gap_us:
                    look = Look(
                        population, unit, "running", state.stand or None, max_gap=str(Duration(state.gap_us, HOURS))
                    )
                    running.append((log, Stretch(look, state.heard_us, state.heard_us)))
        absences = (absence.event() for log, stretch in running if (absence := stretch.absence(latest[log])))
        # The absences get fresh ids, since an earlier --replace may have voided equal events.
        intake.add(event.model_copy(update={"id": fresh_id()}) for event in absences)


class ResentStates:
    """Checks stored failures against a resent log. Its stretches are cut differently, so only failures compare."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, str], tuple[int, int]] = {}
        self._failed: defaultdict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._spans)

    def note(self, event: State) -> None:
        stretch = Stretch.of(event)
        first_us, last_us = self._spans.get(stretch.key, (stretch.at_us, stretch.through_us))
        self._spans[stretch.key] = min(first_us, stretch.at_us), max(last_us, stretch.through_us)
        if event.state == "failed":
            self._failed[stretch.key].append((stretch.at_us, stretch.through_us))

    def denies(self, row: Stored) -> bool:
        """Whether the row is a failure at a time that the resent log covers, but at which the log shows none."""
        key, at_us = (str(row.population), str(row.unit)), row.at_us or 0
        first_us, last_us = self._spans.get(key, (0, 0))
        is_a_covered_failure = first_us < at_us < last_us and bool(failures_in(row.event()))
        return is_a_covered_failure and not any(begin <= at_us <= end for begin, end in self._failed[key])
