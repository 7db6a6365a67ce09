"""The derived tables as they stood at one `known_at`."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, groupby
from typing import NamedTuple

from sqlalchemy import select

from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import System
from ledger.model.fields import checked_name
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.model.messages import Message, see
from ledger.model.settings import Settings
from ledger.model.wording import some
from ledger.reducer.fold import FoldState
from ledger.reducer.overlaps import Listing
from ledger.reducer.postings import EVENTS, HALF_DAYS, HEARD, HEARTBEATS, Account, Balance, Posting, existence
from ledger.store import schema
from ledger.store.books import accounts, listings, units
from ledger.store.books.accounts import WEEK_US
from ledger.store.books.refold import Difference, HeldEvent, UnitKey, differences
from ledger.store.dialects.base import Row, among
from ledger.store.facts.facts import Fact, Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction

MOST_MENDED = 2000  # a batch of more events than this is too large to look into at each status
_HELD = select(schema.held)
_HELD_OF = _HELD.where(among(schema.held.c.unit, "units"))


class Moves(NamedTuple):
    """Units that came into some accounts at one instant, and units that left them."""

    came: int = 0
    left: int = 0


class View:
    """The stored tables, with the units touched since `known_at` folded again on top of them."""

    def __init__(self, transaction: Transaction, known_at: int | None = None) -> None:
        self.transaction = transaction
        last = journal.head(transaction)
        if known_at is not None and not 0 <= known_at <= last.seq:
            raise NotFoundError(f"There is no seq {known_at}: the ledger ends at {last.seq}.")
        self.seq, self.hash = (last if known_at in (None, last.seq) else journal.head(transaction, known_at))[:2]
        self.facts = Facts(transaction, self.seq)
        # Far enough back, it is less work to fold from nothing.
        self._stored = self.seq * 2 >= last.seq
        self._totals = defaultdict(Balance, accounts.totals(transaction) if self._stored else {})
        self._added: defaultdict[Account, list[Posting]] = defaultdict(list)
        self._removed: defaultdict[Account, set[Posting]] = defaultdict(set)
        self._healed: set[int] = set()
        self._held: list[HeldEvent] = []
        self._states: dict[UnitKey, FoldState] = {}
        self._listed: defaultdict[str, list[Listing]] = defaultdict(list)
        self._unlisted: set[Listing] = set()
        if self.seq != last.seq:
            for difference in differences(Facts(transaction, last.seq if self._stored else 0), self.facts):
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
        self._unlisted.update(difference.unlisted)
        for listing in difference.listed:
            self._listed[listing.key].append(listing)
        self._states.update((key, folded.state) for key, folded in difference.units.items())

    @cached_property
    def populations(self) -> list[str]:
        return sorted(a.population for a, total in self._totals.items() if a.measure == EVENTS and total.amount)

    def total(self, account: Account) -> Balance:
        """Returns the sum of all the account's postings, whatever their time."""
        return self._totals.get(account, Balance())

    def event_count(self, population: str) -> int:
        return self.total(existence(population)).amount

    def choose(self, names: Iterable[str]) -> list[str]:
        """The named populations, or all of them when none is named."""
        chosen = list(dict.fromkeys(checked_name("population", name) for name in names))
        for name in chosen:
            if name not in self.populations:
                if name in self.systems:
                    parts = some([quoted(part) for part in self.systems[name].populations])
                    raise InputError(f"{quoted(name)} is a system, and this takes a population: {parts}.")
                hint = did_you_mean(name, [*self.populations, *self.systems]) or see("population list")
                raise NotFoundError(Message(f"There is no population {quoted(name)}.", hint))
        return chosen or self.populations

    @cached_property
    def _settings(self) -> dict[str, Settings]:
        return self.facts.settings()

    def settings(self, population: str) -> Settings:
        return self._settings.get(population) or Settings()

    @cached_property
    def systems(self) -> dict[str, System]:
        """Returns the systems that have parts, by name."""
        return {name: system for name, system in self.facts.systems().items() if system.parts}

    @cached_property
    def without_settings(self) -> set[str]:
        """The populations that were never set, and are in no system."""
        parts = {name for system in self.systems.values() for name in system.populations}
        return set(self.populations) - self._settings.keys() - parts

    @cached_property
    def held(self) -> list[HeldEvent]:
        return self._held_among(self.transaction.rows(_HELD) if self._stored else [])

    def held_of(self, units: Collection[str]) -> list[HeldEvent]:
        """Returns the held events of the units with these names, in any population."""
        rows = self.transaction.rows(_HELD_OF, units=list(units)) if self._stored and units else []
        return [event for event in self._held_among(rows) if event.unit in units]

    def _held_among(self, rows: list[Row]) -> list[HeldEvent]:
        stored = map(HeldEvent._make, rows)
        return sorted([*(event for event in stored if event.seq not in self._healed), *self._held])

    def held_in(self, population: str, at_us: int) -> list[HeldEvent]:
        return [event for event in self.held if event.population == population and event.at_us <= at_us]

    @cached_property
    def rejected(self) -> list[Stored]:
        return self.facts.live_of_kind("rejected")

    @cached_property
    def mended(self) -> list[tuple[Stored, Fact]]:
        """Each live void of evidence by `void` or `correct`, with its fact. Very large batches are left out."""
        every = (journal.batches_of_source(self.transaction, source, self.seq) for source in ("void", "correct"))
        small = (batch for batch in chain(*every) if batch.last_seq - batch.first_seq < MOST_MENDED)
        rows = self.facts.by_seq(seq for b in small for seq in range(b.first_seq, min(b.last_seq, self.seq) + 1))
        voids = [(row, row.voids) for row in self.facts.live(rows) if row.voids]
        traced = self.facts.trace(target for _, target in voids)
        return [(void, traced[target]) for void, target in voids if traced[target].last.traits.is_evidence]

    def first_evidence(self, populations: Iterable[str], up_to: int) -> int | None:
        """Return the seq of the first evidence for any of these populations, even if it no longer counts."""
        return journal.first_evidence(self.transaction, self.facts.renames.ever.kin("population", *populations), up_to)

    @cached_property
    def shared_names(self) -> dict[str, set[str]]:
        """By unit name, the populations in which it has dated events, if there are several."""
        return self.sharing({*(listings.suspect_keys(self.transaction, "") if self._stored else ()), *self._listed})

    def sharing(self, keys: Collection[str]) -> dict[str, set[str]]:
        """Like `shared_names`, but only for the units that are listed under these keys."""
        found = defaultdict(set)
        for listing in self.listed_under(keys):
            found[listing.unit].update([listing.population] * (not listing.seq))
        return {unit: populations for unit, populations in found.items() if len(populations) > 1}

    def listed_under(self, keys: Collection[str]) -> list[Listing]:
        """Returns the listings under these keys, from every population."""
        stored = listings.under(self.transaction, keys) if self._stored else ()
        kept = (listing for listing in stored if listing not in self._unlisted)
        return sorted([*kept, *(listing for key in keys for listing in self._listed.get(key, ()))])

    def suspects(self, population: str, keys: set[str] | None = None) -> list[list[Listing]]:
        """Returns the groups of units and rows that share a key, and so may be duplicates.

        It looks under `keys`, or else under every suspect key. Some groups may plainly not be duplicates.
        """
        if keys is None:
            keys = listings.suspect_keys(self.transaction, population) if self._stored else set()
            keys.update(
                key for key, listed in self._listed.items() if any(one.population == population for one in listed)
            )
        own = (listing for listing in self.listed_under(keys) if listing.population == population)
        return [group for _, members in groupby(own, lambda listing: listing.key) if len(group := list(members)) > 1]

    def meter_faults(self, population: str, at_us: int) -> dict[str, FoldState]:
        stored = units.with_meter_faults(self.transaction, population, at_us) if self._stored else {}
        states = stored | {unit: state for (name, unit), state in self._states.items() if name == population}
        return {
            unit: state
            for unit, state in sorted(states.items())
            if state.meter_fault_us is not None and state.meter_fault_us <= at_us
        }

    def accounts(self, *measures: str, population: str | None = None) -> list[Account]:
        return [account for measure in measures for account in self._accounts.get((measure, population), ())]

    @cached_property
    def _accounts(self) -> dict[tuple[str, str | None], list[Account]]:
        index: defaultdict[tuple[str, str | None], list[Account]] = defaultdict(list)
        for account in self._totals:
            for population in None, account.population:
                index[account.measure, population].append(account)
        return dict(index)

    def used(self, *measures: str, population: str | None = None) -> list[Account]:
        """Returns the accounts of these measures, except emptied accounts, which a rebuild would not create."""
        return sorted(a for a in self.accounts(*measures, population=population) if any(self._totals[a]))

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

    def changes_since_known(self, wanted: Sequence[Account]) -> tuple[set[Posting] | None, list[Posting]]:
        """Returns how the stored postings of these accounts differ from the postings at `known_at`.

        First come the stored postings to leave out, or None to leave out all of them. Then come the postings to add.
        """
        removed = {posting for account in wanted for posting in self._removed.get(account, ())}
        return removed if self._stored else None, [p for account in wanted for p in self._added.get(account, ())]

    @cached_property
    def last_heartbeats(self) -> dict[Account, int]:
        return {account: at_us for account in self.used(HEARTBEATS) if (at_us := self.latest(account)) is not None}

    def heartbeats_by_half_day(self, wanted: Sequence[Account]) -> list[tuple[int, int]]:
        """For each half day in which these accounts had heartbeats, in order: their number and their mean instant."""
        sums: defaultdict[int, Balance] = defaultdict(Balance)
        for _, half_day, count, moment in self.weeks([account._replace(measure=HEARD) for account in wanted]):
            sums[half_day] = sums[half_day].plus(count, moment)
        return [(count, moment // (count * HALF_DAYS)) for _, (count, moment) in sorted(sums.items()) if count]

    def latest(self, account: Account, at_us: int = END_OF_TIME_US) -> int | None:
        """The instant of the account's last posting up to `at_us`."""
        return next((posting.at_us for posting in self.last_few(account, at_us, 1)), None)

    def last_few(self, account: Account, at_us: int, most: int) -> list[Posting]:
        """Returns the account's last `most` postings up to `at_us`, the latest first."""
        removed = self._removed.get(account, set())
        stored = accounts.latest(self.transaction, account, at_us, len(removed) + most) if self._stored else []
        postings = [*(p for p in stored if p not in removed), *self._added.get(account, ())]
        return sorted((p for p in postings if p.at_us <= at_us), key=lambda p: (-p.at_us, -p.seq))[:most]

    def first_seq(self, account: Account) -> int | None:
        """Returns the lowest seq among the account's postings, or None if it has no postings."""
        removed = {posting.seq for posting in self._removed.get(account, ())}
        stored = accounts.earliest_seqs(self.transaction, account, len(removed) + 1) if self._stored else []
        return min([*set(stored) - removed, *(posting.seq for posting in self._added.get(account, ()))], default=None)

    def moves(
        self, wanted: Sequence[Account], after_us: int = UNDATED_US, at_us: int = END_OF_TIME_US
    ) -> dict[int, Moves]:
        """Counts the units that came and left at each instant, in order. Moves between these accounts are ignored."""
        if not self._stored or any(account in self._added or account in self._removed for account in wanted):
            net: defaultdict[int, Counter[int]] = defaultdict(Counter)
            for posting in self.postings(wanted, after_us, at_us):
                net[posting.at_us][posting.seq] += posting.amount
            return {at: Moves(len(+by_seq), len(-by_seq)) for at, by_seq in sorted(net.items())}
        found = {}
        rows = accounts.by_instant(self.transaction, wanted, after_us, at_us) if wanted else []
        for at, change, postings, events in sorted(rows):
            one_way = 2 * events - postings  # an event that moves its unit between two accounts has two postings
            found[at] = Moves((one_way + change) // 2, (one_way - change) // 2)
        return found


def _numbered(wanted: Iterable[Account]) -> dict[int, Account]:
    return {accounts.number_of(account): account for account in wanted}
