"""Keeps a population's target, prior and undated exposure in the unit of its clock."""

from collections.abc import Collection

from ledger.model.errors import InputError, quoted
from ledger.model.events import Event
from ledger.model.messages import about, do, remedy
from ledger.model.quantities import HOURS, TIME_UNITS, parse_duration
from ledger.model.settings import Settings
from ledger.reducer.postings import METER, TABLE_EXPOSURE
from ledger.store.books import accounts
from ledger.store.facts.facts import Facts

_FIELD_WITH_UNIT = {"lifetime": "duration", "summary": "exposure"}


class Clocks:
    """Checks a write's events as they come. `changed` says whether any of them was a setting."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._settings: dict[str, Settings] = {}
        self.changed = False

    def admit(self, event: Event) -> None:
        """Checks one event against the settings so far, which lets the refusal name its line."""
        population: str = event.__dict__["population"]
        if population not in self._settings:
            self._settings[population] = self._facts.settings(population).get(population) or Settings()
        settings = self._settings[population]
        if event.kind == "population":
            settings = settings.changed_by(event)
            settings.check()
            self._settings[population], self.changed = settings, True
            return
        field = _FIELD_WITH_UNIT.get(event.kind, "meter")
        unit = parse_duration(getattr(event, field)).unit
        tallied_beside_time = field == "meter" and settings.exposure_unit == HOURS
        if unit != settings.exposure_unit and not tallied_beside_time:
            wanted = TIME_UNITS if settings.exposure_unit == HOURS else settings.clock
            clock = "time" if unit == HOURS else unit
            raise InputError(
                about(
                    field,
                    f"it is in {unit}, but the clock of {quoted(population)} is {settings.clock}. Give it in {wanted}.",
                ),
                remedy(
                    "first set its clock",
                    do("population set", population, clock=clock),
                    assuming=f"it counts in {clock}",
                ),
            )


def check_clocks(facts: Facts, populations: Collection[str]) -> None:
    """Checks the clocks after a write, since a new clock, a void or a merge can conflict with earlier evidence."""
    in_force = facts.settings()
    for population in populations:
        in_force.setdefault(population, Settings()).check()
    for account, balance in accounts.totals(facts.transaction).items():
        if account.population in populations and account.measure in (METER, TABLE_EXPOSURE):
            settings = in_force[account.population]
            unused = account.measure == METER and settings.exposure_unit == HOURS
            if balance.amount and not unused and account.detail not in ("", settings.exposure_unit):
                raise InputError(
                    f"{quoted(account.population)} would have exposure in {account.detail} while its clock is "
                    f"{settings.clock}. Void that exposure first, or keep the clock."
                )
