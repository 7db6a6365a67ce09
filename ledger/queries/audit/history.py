"""One unit's history: its runs, and what each adds to n and T."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from difflib import get_close_matches
from fractions import Fraction
from typing import Literal, cast

from ledger.figures.held import HeldEntry, held_entry
from ledger.model.attributes import Value
from ledger.model.errors import NotFoundError, quoted
from ledger.model.events import Accept, Rename
from ledger.model.fields import checked_name
from ledger.model.instants import from_us
from ledger.model.messages import see
from ledger.model.names import plain
from ledger.model.quantities import HOURS, micros_per
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.audit.log import LogEntry, entries
from ledger.reducer.fold import NO_HISTORY, Folded
from ledger.reducer.postings import standalone_postings
from ledger.reducer.runs import Run, Stretch, runs
from ledger.reducer.tally import Tally, factor
from ledger.store.books import units
from ledger.store.books.refold import HeldEvent, fold_units
from ledger.store.facts import labels
from ledger.store.facts.facts import named
from ledger.store.facts.labels import Given
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import View

_MOST_COMPARED = 10_000  # names, with one that is unknown


class RunSummary(Result):
    start: datetime
    end: datetime | None
    outcome: Literal["failure", "withdrawal", "running"]
    stand: str | None
    levels: list[str]
    modes: list[str]
    failures: int
    excluded_failures: int
    exposure: float
    raw_exposure: float


class Failed(Result):
    """A failure of any mode, with the attributes that were given with it."""

    seq: int
    at: datetime | None
    mode: str | None
    attributes: dict[str, Value]


class UnitName(Result):
    population: str
    unit: str


class UnitHistory(Result):
    """`failures` and `exposure` are those of the runs, and of any lifetimes that name the unit."""

    population: str
    unit: str
    exposure_unit: str
    failures: int
    exposure: float
    at: datetime
    attributes: dict[str, Value]
    runs: list[RunSummary]
    failed: list[Failed]
    held: list[HeldEntry]
    events: list[LogEntry]
    renamed_to: list[UnitName]  # where the events that were renamed count now


def histories(view: View, unit: str, population: str | None, at_us: int) -> list[UnitHistory]:
    """Return a history for each population that has a unit of this name."""
    unit = checked_name("unit", unit)
    if population is not None:
        (population,) = view.choose([population])
    ever, facts = view.facts.renames.ever, view.facts
    recorded = list(journal.that_name(view.transaction, "unit", ever.kin("unit", unit), 0, view.seq))
    rows = sorted(row for row in facts.named(recorded) if row.unit == unit and population in (None, row.population))
    moved = _renamed_to(view, unit, recorded)
    keys = sorted(
        {(str(row.population), unit) for row in rows} | {(name, unit) for name in moved if population in (None, name)}
    )
    if not keys:
        where = f" in {quoted(population)}" if population else ""
        raise NotFoundError(
            f"There is no unit {quoted(unit)}{where}.{near_names(view, unit, population)}", see("units")
        )
    folded, given = fold_units(facts, keys), labels.of_units(facts, [unit])
    return [
        _history(
            view, *key, folded.get(key, NO_HISTORY), [row for row in rows if row.population == key[0]], given, at_us
        ).model_copy(update={"renamed_to": [UnitName(population=p, unit=u) for p, u in sorted(moved.get(key[0], ()))]})
        for key in keys
    ]


def near_names(view: View, unit: str, population: str | None = None) -> str:
    """Suggest another spelling. Failing that, list the nearest names, since D-018 is not a slip of D-017."""
    alike = {one.unit for one in view.listed_under([plain(unit)]) if population in (None, one.population)} - {unit}
    if alike:
        return f" Did you mean {' or '.join(map(quoted, sorted(alike)[:3]))}?"
    known = units.ever_named(view.transaction, _MOST_COMPARED, "", [population] if population else [], "")
    by_lower = {name.lower(): name for _, name in known if name != unit}
    near = [quoted(by_lower[name]) for name in get_close_matches(unit.lower(), by_lower, 3)]
    return f" The nearest {'names are' if near[1:] else 'name is'} {', '.join(near)}." if near else ""


def _history(
    view: View, population: str, unit: str, folded: Folded, rows: list[Stored], given: list[Given], at_us: int
) -> UnitHistory:
    settings = view.settings(population)
    # A label that belongs to an event is shown with that event, so it gets no row of its own.
    rows = [row for row in rows if row.kind != "label" or not row.event().__dict__["of"]]
    events = list(entries(view.facts, rows))
    postings = list(folded.postings)
    for row, entry in zip(rows, events, strict=True):
        if row.traits.is_row and not entry.voided:
            postings += standalone_postings(row.seq, row.event())
    evidence = Tally.of_postings(postings, at_us).weighed(settings)
    return UnitHistory(
        population=population,
        unit=unit,
        exposure_unit=settings.exposure_unit,
        failures=evidence.failures,
        exposure=float(evidence.exposure),
        at=from_us(at_us),
        attributes=labels.latest(given, at_us).get((population, unit), {}),
        failed=list(_failed(folded, events, [one for one in given if one.population == population], at_us)),
        runs=[_summary(run, settings) for run in runs(folded, at_us)],
        held=[held_entry(HeldEvent(*held, population, unit)) for held in folded.held if held.at_us <= at_us],
        events=events,
        renamed_to=[],
    )


def _renamed_to(view: View, unit: str, recorded: list[Stored]) -> dict[str, set[tuple[str, str]]]:
    """Find, by population, where events that once had this unit name count now. A reused name has several places."""
    names, found = view.facts.renames.ever, defaultdict(set)
    entered = view.facts.as_entered(row.seq for row in recorded) if names else {}
    for row in (row for row in recorded if names and entered[row.seq].is_live):
        here, now = named(view.facts.names, row), entered[row.seq].last
        earlier = (one.old for _, one in view.facts.names.applied(row._asdict(), row.seq) if one.what == "unit")
        if unit in (row.unit, *earlier) and (now.population, now.unit) != (here.population, unit):
            found[str(here.population)].add((str(now.population), str(now.unit)))
    return found


def _failed(folded: Folded, events: list[LogEntry], given: list[Given], at_us: int) -> Iterator[Failed]:
    """Yield each failure with its attributes. A list of faults labels the failure's instant instead of its event."""
    of_event: defaultdict[int | None, dict[str, Value]] = defaultdict(dict)
    of_instant: defaultdict[int | None, dict[str, Value]] = defaultdict(dict)
    for one in given:
        (of_event[one.host] if one.host else of_instant[one.at_us]).update(one.attributes)
    for fact in folded.counted:
        if fact.failures and fact.at_us <= at_us:
            attributes = of_instant[fact.at_us] | of_event[fact.seq]
            yield Failed(seq=fact.seq, at=from_us(fact.at_us), mode=fact.label or None, attributes=attributes)
    for entry in events:
        fields = entry.model_extra or {}
        if fields.get("outcome") == "failure" and not entry.voided and (entry.at is None or entry.at <= from_us(at_us)):
            yield Failed(seq=entry.seq, at=entry.at, mode=fields.get("mode"), attributes=of_event[entry.seq])


def _raw_exposure(stretch: Stretch, settings: Settings) -> Fraction:
    unit = settings.exposure_unit
    return Fraction(stretch.time_us - stretch.unseen_us if unit == HOURS else stretch.meter, micros_per(unit))


def _summary(run: Run, settings: Settings) -> RunSummary:
    failed = [stretch.end for stretch in run.stretches if stretch.end and stretch.end.failures]
    excluded = sum(fact.failures for fact in failed if fact.label in settings.excluded_modes)
    # A listed fault is stored as a failure that continues, and a withdrawal at the same instant.
    has_failed = bool(run.end and failed and failed[-1].at_us == run.end.at_us)
    return RunSummary(
        start=from_us(run.start.at_us),
        end=from_us(run.end.at_us) if run.end else None,
        outcome="running" if run.end is None else "failure" if has_failed else "withdrawal",
        stand=run.start.stand or None,
        levels=list(dict.fromkeys(stretch.level for stretch in run.stretches if stretch.level)),
        modes=list(dict.fromkeys(fact.label for fact in failed if fact.label)),
        failures=sum(fact.failures for fact in failed) - excluded,
        excluded_failures=excluded,
        exposure=float(sum(_raw_exposure(part, settings) * factor(settings, part.level) for part in run.stretches)),
        raw_exposure=float(sum(_raw_exposure(part, settings) for part in run.stretches)),
    )


def whole_story(view: View, history: UnitHistory) -> list[LogEntry]:
    """Return a unit's events with all that was done about them: voids, their undoing, renames and acceptances."""
    facts, own = view.facts, {entry.seq for entry in history.events}
    spellings = {history.unit, *(row.unit for row in journal.by_seq(view.transaction, own))}
    spellings |= facts.renames.ever.kin("unit", history.unit)
    others = [
        row.seq
        for row in facts.of_kind("rename")
        if (rename := cast(Rename, row.event())).what == "unit"
        and {rename.old, rename.new} & spellings
        and facts.renames.ever.now("population", rename.population, row.seq) in (None, history.population)
    ]
    accepts = facts.of_kind("accept", history.population)
    others += [row.seq for row in accepts if own.intersection(cast(Accept, row.event()).seqs)]
    targets = [*own, *others]
    while targets := [void for void, _ in journal.links_to(view.transaction, targets, view.seq)]:
        others += targets
    return sorted([*history.events, *entries(facts, facts.by_seq(others))], key=lambda entry: entry.seq)


def former_names(view: View, history: UnitHistory) -> list[str]:
    names, rows = view.facts.names, journal.by_seq(view.transaction, (entry.seq for entry in history.events))
    renames = (rename for row in rows for _, rename in names.applied(row._asdict(), row.seq))
    return sorted({rename.old for rename in renames if rename.what == "unit"} - {history.unit})
