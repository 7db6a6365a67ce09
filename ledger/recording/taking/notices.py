"""What a change should say at once: the doubts that it raised, and names that look like slips."""

from collections.abc import Iterator
from typing import cast

from ledger.checks.caveats.kinds import CAVEATS
from ledger.checks.context import CheckContext, command
from ledger.checks.doubts.kinds import DOUBTS
from ledger.checks.standing import COUNTED_APART, Doubt, raised, still_open
from ledger.model.errors import quoted
from ledger.model.events import Rename
from ledger.model.instants import now_us
from ledger.model.names import mistyped, plain
from ledger.model.wording import some
from ledger.reducer.fold import UNSEEN
from ledger.reducer.postings import existence
from ledger.store.append import Writer
from ledger.store.books import accounts, listings, units
from ledger.store.record import journal
from ledger.store.transaction import Transaction
from ledger.store.view import View

# Held and rejected events have warnings of their own.
_KINDS = {kind: find for kind, find in (DOUBTS | CAVEATS).items() if kind not in COUNTED_APART}
_MOST_POPULATIONS = 50  # with more, only those that the change names are looked at
_MOST_UNDONE = 20_000  # events that are folded again, to see which doubts stood before them


def doubts_raised(writer: Writer) -> list[Doubt]:
    """Doubts and caveats. Those that are only of a met verdict are left to status, which has the mathematics."""
    view, at_us, before = View(writer.transaction), now_us(), writer.before.seq
    few = len(view.populations) <= _MOST_POPULATIONS
    found = _open(view, [name for name in view.populations if few or name in writer.books.named], at_us)
    # An event can cast doubt on earlier ones, as the first ordinary starts do on one with a mistyped year.
    older = {doubt.id: str(doubt.population) for doubt in found if max(doubt.seqs, default=0) <= before}
    if older and writer.seq - before <= _MOST_UNDONE:
        standing = _open(View(writer.transaction, before), sorted(set(older.values())), at_us)
        old = {doubt.id for doubt in standing} & older.keys()
        return [doubt for doubt in found if doubt.id not in old]
    return found


def _open(view: View, populations: list[str], at_us: int) -> list[Doubt]:
    return [doubt for name in populations for doubt, _ in still_open(raised(CheckContext(view, name, at_us), _KINDS))]


def old_names(writer: Writer) -> Iterator[str]:
    """A rename makes no alias."""
    transaction, before, warned = writer.transaction, writer.before.seq, set()
    for row in sorted(journal.live_of_kind(transaction, "rename", writer.seq), reverse=True):
        done = cast(Rename, row.event())
        if row.seq <= before and (done.what, done.old) not in warned:
            named = journal.that_name(transaction, done.what, done.old, before, writer.seq)
            if any(done.population in (None, event.population) for event in named):
                scope = {"population": done.population} if done.population else {}
                again = command(f"rename {done.what}", done.old, done.new, **scope, reason="TEXT")
                yield (
                    f"The {done.what} {quoted(done.old)} was renamed {quoted(done.new)}, but this uses the old name. "
                    f"If it is the same {done.what}: {again}"
                )
        warned.add((done.what, done.new))  # a name that was given back is no longer old


def new_populations(writer: Writer, warnings: list[str]) -> list[str]:
    """Returns a note of them, and warns of any that looks like another."""
    named = writer.books.named
    if not (unsure := named.keys() - writer.books.established):
        return []
    totals = accounts.totals(writer.transaction, map(existence, unsure))
    new = sorted(a.population for a, total in totals.items() if 0 < total.amount == named[a.population])
    if not new:
        return []
    earlier = [name for name in View(writer.transaction).populations if name not in new]
    for name in new[:20]:
        if twin := next((other for other in earlier if mistyped(name, other)), None):
            warnings.append(
                f"{quoted(name)} is a new population. Did you mean {quoted(twin)}? If so: "
                + command("rename population", name, twin, reason="TEXT")
            )
        earlier.append(name)
    settings = journal.settings(writer.transaction, writer.seq)
    bare = ", with a flat prior and no target" if not settings.keys() & new else ""
    return [f"Created the population{'s' * (len(new) > 1)} {some([quoted(name) for name in new], 10)}{bare}."]


def unit_meant(transaction: Transaction, unit: str, population: str | None = None) -> str:
    """Like `did_you_mean`, but only of the same name spelt otherwise: D-018 is close to D-017, and another magnet."""
    alike = {listing.unit for listing in listings.under(transaction, [plain(unit)])} - {unit}
    started = {
        name
        for (its_population, name), folded in units.named(transaction, alike).items()
        if population in (None, its_population) and folded.state.phase != UNSEEN
    }
    return f" Did you mean {' or '.join(map(quoted, sorted(started)[:3]))}?" if started else ""
