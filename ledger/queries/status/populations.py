"""Status: where each population stands at one `at` and one `known_at`."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.quantities import HOURS
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.model.wording import plural, some
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.held import count_doubts
from ledger.queries.status.tallies import tallies
from ledger.reducer.fold import BACKWARDS, NO_FIRST_READING, NO_LAST_READING
from ledger.reducer.runs import runs
from ledger.store.refold import fold_units
from ledger.store.view import View

_METER_FAULTS = {
    NO_FIRST_READING: "a run with no first reading",
    NO_LAST_READING: "a run with no last reading",
    BACKWARDS: "a meter that went backwards",
}
_MOST_STRAYS = 200  # held events that are looked for in other populations


class Status(Result):
    at: datetime
    seq: int
    hash: str
    populations: list[PopulationStatus]


class PopulationSettings(Result):
    name: str
    settings: Settings


def status(view: View, names: Sequence[str], at_us: int) -> Status:
    chosen = view.choose(names)
    strays = list(_strays(view, at_us))
    populations = []
    for name, tally in tallies(view, chosen, at_us).items():
        settings = view.settings(name)
        warnings = [warning for population, warning in strays if population == name][:3]
        if settings.exposure_unit != HOURS:
            warnings += _meter_warnings(view, name, at_us)
        populations.append(assess(name, tally, settings, *count_doubts(view, name, at_us), tuple(warnings)))
    return Status(at=from_us(at_us), seq=view.seq, hash=view.hash, populations=populations)


def settings_of_all(view: View) -> list[PopulationSettings]:
    return [PopulationSettings(name=name, settings=view.settings(name)) for name in view.populations]


def _meter_warnings(view: View, population: str, at_us: int) -> Iterator[str]:
    faults = view.meter_faults(population, at_us)
    for fault, words in _METER_FAULTS.items():
        if names := [unit for unit, state in faults.items() if state.meter_fault == fault]:
            yield (
                f"{plural(len(names), 'unit')} had {words} ({some(names)}), so the exposure may be too low. "
                "`ledger audit unit` shows the runs."
            )


def _strays(view: View, at_us: int) -> Iterator[tuple[str, str]]:
    """A run's end sent under a mistyped population is held there, while its unit seems to run on here."""
    strays = [event for event in view.held if event.kind != "start" and event.at_us <= at_us][-_MOST_STRAYS:]
    if not strays:
        return
    namesakes = [
        key
        for key in view.units_named({stray.unit for stray in strays})
        if any(stray.unit == key[1] and stray.population != key[0] for stray in strays)
    ]
    for (population, unit), folded in sorted(fold_units(view.transaction, namesakes, view.seq).items()):
        if any(run.end is None for run in runs(folded, at_us)):
            for stray in strays:
                if stray.unit == unit and stray.population != population:
                    yield (
                        population,
                        (
                            f"{quoted(unit)} is running here, "
                            f"but has a held {stray.kind} in {quoted(stray.population)}. "
                            f"If that is a typo, run: ledger correct {stray.seq} --population NAME --reason TEXT"
                        ),
                    )
