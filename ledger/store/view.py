"""The derived tables as they stood at one `known_at`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from sqlalchemy import select

from ledger.model.errors import NotFoundError, did_you_mean, quoted
from ledger.model.fields import checked_name
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.model.settings import Settings
from ledger.reducer.fold import State
from ledger.reducer.postings import EVENTS, Account, Balance, Posting, existence
from ledger.store import accounts, journal, schema, units
from ledger.store.accounts import WEEK_US
from ledger.store.journal import Stored
from ledger.store.refold import Difference, HeldEvent, UnitKey, differences
from ledger.store.transaction import Transaction

_HELD = select(schema.held)


class View:
    """The stored tables, with the units touched since `known_at` folded again on top of them."""

    def __init__(self, transaction: Transaction, known_at: int | None = None) -> None:
        self.transaction = transaction
        last = journal.head(transaction)
        if known_at is not None and not 0 <= known_at <= last.seq:
            raise NotFoundError(f"There is no seq {known_at}: the ledger ends at {last.seq}.")
        self.seq, self.hash = (last if known_at in (None, last.seq) else journal.head(transaction, known_at))[:2]
        # Far enough back, it is less work to fold from nothing.
        self._stored = self.seq * 2 >= last.seq
        self._totals = defaultdict(Balance, accounts.totals(transaction) if self._stored else {})
        self._added: defaultdict[Account, list[Posting]] = defaultdict(list)
        self._removed: defaultdict[Account, set[Posting]] = defaultdict(set)
        self._healed: set[int] = set()
        self._held: list[HeldEvent] = []
        self._states: dict[UnitKey, State] = {}
        if self.seq != last.seq:
            for difference in differences(transaction, last.seq if self._stored else 0, self.seq):
                self._overlay(difference)

    def _overlay(self, difference: Difference) -> None:
        for posting in difference.removed:
            self._removed[posting.account].add(posting)
        for posting in difference.added:
            self._added[posting.account].append(posting)
        for sign, postings in (-1, difference.removed), (1, difference.added):
            for p in postings:
                self._totals[p.account] = self._totals[p.account].plus(sign * p.amount, sign * p.amount * p.at_us)
        for population, change in difference.named.items():
            self._totals[existence(population)] = self._totals[existence(population)].plus(change, 0)
        self._healed.update(difference.healed)
        self._held += difference.held
        self._states.update((key, folded.state) for key, folded in difference.units.items())

    @cached_property
    def populations(self) -> list[str]:
        return sorted(a.population for a, total in self._totals.items() if a.measure == EVENTS and total.amount)

    def event_count(self, population: str) -> int:
        return self._totals.get(existence(population), Balance()).amount

    def choose(self, names: Iterable[str]) -> list[str]:
        """The named populations, or all of them when none is named."""
        chosen = list(dict.fromkeys(checked_name("population", name) for name in names))
        for name in chosen:
            if name not in self.populations:
                hint = did_you_mean(name, self.populations) or " `ledger population list` shows them all."
                raise NotFoundError(f"There is no population {quoted(name)}.{hint}")
        return chosen or self.populations

    @cached_property
    def _settings(self) -> dict[str, Settings]:
        return journal.settings(self.transaction, self.seq)

    def settings(self, population: str) -> Settings:
        return self._settings.get(population) or Settings()

    @cached_property
    def held(self) -> list[HeldEvent]:
        stored = map(HeldEvent._make, self.transaction.rows(_HELD)) if self._stored else ()
        return sorted([*(event for event in stored if event.seq not in self._healed), *self._held])

    def held_in(self, population: str, at_us: int) -> list[HeldEvent]:
        return [event for event in self.held if event.population == population and event.at_us <= at_us]

    @cached_property
    def rejected(self) -> list[Stored]:
        return sorted(journal.live_of_kind(self.transaction, "rejected", self.seq))

    def units_named(self, names: set[str]) -> list[UnitKey]:
        """In any population, in order. It may list units that came after `known_at`, which fold to nothing."""
        return sorted({*units.named(self.transaction, names), *(key for key in self._states if key[1] in names)})

    def meter_faults(self, population: str, at_us: int) -> dict[str, State]:
        stored = units.with_meter_faults(self.transaction, population, at_us) if self._stored else {}
        states = stored | {unit: state for (name, unit), state in self._states.items() if name == population}
        return {
            unit: state
            for unit, state in sorted(states.items())
            if state.meter_fault_us is not None and state.meter_fault_us <= at_us
        }

    def accounts(self, *measures: str, population: str | None = None) -> list[Account]:
        return [a for a in self._totals if a.measure in measures and population in (None, a.population)]

    def balances(self, wanted: Sequence[Account], at_us: int) -> dict[Account, Balance]:
        """The sums of the postings up to `at_us`: the totals, less whatever came after."""
        week = at_us // WEEK_US
        sums = {account: list(self._totals[account]) for account in wanted}
        for account, _, amount, moment in self._weeks_after(wanted, week):
            sums[account][0] -= amount
            sums[account][1] -= moment
        for later in self.postings(wanted, at_us, (week + 1) * WEEK_US - 1):
            sums[later.account][0] -= later.amount
            sums[later.account][1] -= later.amount * later.at_us
        return {account: Balance(*pair) for account, pair in sums.items()}

    def weeks(self, wanted: Sequence[Account]) -> Iterator[tuple[Account, int, int, int]]:
        """The amount and moment that each account gained in each week. A week may come in parts."""
        return self._weeks_after(wanted, UNDATED_US // WEEK_US - 1)

    def _weeks_after(self, wanted: Sequence[Account], week: int) -> Iterator[tuple[Account, int, int, int]]:
        if self._stored and wanted:
            yield from accounts.weeks_after(self.transaction, _numbered(wanted), week)
        for account in wanted:
            for sign, postings in (-1, self._removed.get(account, ())), (1, self._added.get(account, ())):
                for p in postings:
                    if p.at_us // WEEK_US > week:
                        yield account, p.at_us // WEEK_US, sign * p.amount, sign * p.amount * p.at_us

    def postings(
        self, wanted: Sequence[Account], after_us: int = UNDATED_US - 1, at_us: int = END_OF_TIME_US
    ) -> list[Posting]:
        """The postings in (after_us, at_us], in no set order."""
        found = (
            accounts.between(self.transaction, _numbered(wanted), after_us, at_us) if self._stored and wanted else []
        )
        if self._removed:
            found = [posting for posting in found if posting not in self._removed.get(posting.account, ())]
        return found + [p for account in wanted for p in self._added.get(account, ()) if after_us < p.at_us <= at_us]

    def latest(self, account: Account, at_us: int = END_OF_TIME_US) -> int | None:
        """The instant of the account's last posting up to `at_us`."""
        removed = self._removed.get(account, set())
        stored = accounts.latest(self.transaction, account, at_us, len(removed) + 1) if self._stored else []
        postings = [*(p for p in stored if p not in removed), *self._added.get(account, ())]
        return max((posting.at_us for posting in postings if posting.at_us <= at_us), default=None)


def _numbered(wanted: Iterable[Account]) -> dict[int, Account]:
    return {accounts.number_of(account): account for account in wanted}
