"""Status: where each population stands at one `at` and one `known_at`."""

from collections.abc import Sequence
from datetime import datetime

from ledger.checks.checking import CheckedLedger, check_ledger
from ledger.model.events import System
from ledger.model.instants import from_us
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.availability import SystemStatus, assess_system
from ledger.store.view import View


class Status(Result):
    at: datetime
    seq: int
    hash: str
    systems: list[SystemStatus]
    populations: list[PopulationStatus]


class PopulationSettings(Result):
    name: str
    settings: Settings


def status(view: View, names: Sequence[str], at_us: int) -> Status:
    return status_of(check_ledger(view, names, at_us), view, names, at_us)


def status_of(checked: CheckedLedger, view: View, names: Sequence[str], at_us: int) -> Status:
    populations = [assess(checked.populations[name]) for name in checked.chosen]
    systems = [assess_system(one, populations) for name, one in checked.machines.items() if name in names or not names]
    return Status(at=from_us(at_us), seq=view.seq, hash=view.hash, systems=systems, populations=populations)


def is_all_met(found: Status, names: Sequence[str]) -> bool:
    """Say whether every verdict is met.

    A part shown only for its system's sake, or with no target, is skipped unless it was named, since the system's
    verdict covers it.
    """
    parts = {part.population for system in found.systems for part in system.parts}
    verdicts = {system.verdict for system in found.systems} | {
        one.verdict
        for one in found.populations
        if one.name in names or (not one.retired and (one.name not in parts or (not names and one.target_rate)))
    }
    return verdicts == {"met"}


def settings_of_all(view: View) -> list[PopulationSettings]:
    return [PopulationSettings(name=name, settings=view.settings(name)) for name in view.populations]


def systems(view: View) -> list[System]:
    return list(view.systems.values())
