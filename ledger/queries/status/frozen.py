"""A snapshot as it is stored: each population's tally and settings at a named point."""

from ledger.figures.held import count_uncounted
from ledger.figures.tallies import tallies
from ledger.model.errors import NotFoundError, did_you_mean, quoted
from ledger.model.fields import Instant, Record
from ledger.model.instants import from_us
from ledger.model.messages import Message, see
from ledger.model.settings import Settings
from ledger.reducer.postings import Account
from ledger.reducer.tally import Tally
from ledger.store.record import snapshot_chain
from ledger.store.transaction import Transaction
from ledger.store.view import View


class FrozenPopulation(Record):
    name: str
    settings: Settings
    held: int
    rejected: int
    # Stand, level, measure, detail and amount. The amount is text, as many JSON readers round integers.
    amounts: list[tuple[str, str, str, str, str]]

    def tally(self) -> Tally:
        return Tally({Account(self.name, *row[:4]): int(row[4]) for row in self.amounts})


class Frozen(Record):
    """A snapshot as it is stored and hashed."""

    name: str
    at: Instant
    seq: int
    hash: str
    taken_at: Instant
    author: str
    populations: list[FrozenPopulation]


def freeze_populations(view: View, at_us: int) -> list[FrozenPopulation]:
    frozen = []
    for name, tally in tallies(view, view.populations, at_us).items():
        held, rejected = count_uncounted(view, name, at_us)
        amounts = [(*account[1:], str(amount)) for account, amount in sorted(tally.amounts.items())]
        frozen.append(
            FrozenPopulation(name=name, settings=view.settings(name), held=held, rejected=rejected, amounts=amounts)
        )
    return frozen


def freeze(view: View, name: str, at_us: int, taken_at_us: int, author: str) -> Frozen:
    return Frozen(
        name=name,
        at=from_us(at_us),
        seq=view.seq,
        hash=view.hash,
        taken_at=from_us(taken_at_us),
        author=author,
        populations=freeze_populations(view, at_us),
    )


def find(transaction: Transaction, name: str) -> Frozen:
    body = snapshot_chain.body_of(transaction, name)
    if body is None:
        hint = did_you_mean(name, snapshot_chain.names(transaction)) or see("snapshot list")
        raise NotFoundError(Message(f"There is no snapshot {quoted(name)}.", hint))
    return Frozen.model_validate_json(body)
