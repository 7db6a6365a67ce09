"""Status: where each population stands at one `at` and one `known_at`."""

from collections.abc import Sequence
from datetime import datetime

from ledger.model.instants import from_us
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.inquiry import inquiries
from ledger.store.view import View


class Status(Result):
    at: datetime
    seq: int
    hash: str
    populations: list[PopulationStatus]


class PopulationSettings(Result):
    name: str
    settings: Settings


def status(view: View, names: Sequence[str], at_us: int) -> Status:
    populations = list(map(assess, inquiries(view, names, at_us)))
    return Status(at=from_us(at_us), seq=view.seq, hash=view.hash, populations=populations)


def settings_of_all(view: View) -> list[PopulationSettings]:
    return [PopulationSettings(name=name, settings=view.settings(name)) for name in view.populations]
