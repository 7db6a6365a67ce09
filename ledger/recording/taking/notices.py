"""What a receipt should say at once: the doubts that the write raised, and names that look like slips.

The notices that go out to destinations are another matter: see `report/notifying.py`.
"""

from collections.abc import Collection, Mapping
from typing import cast

from ledger.checks.caveats.kinds import CAVEATS
from ledger.checks.context import CheckContext, Touched
from ledger.checks.doubts.kinds import DOUBTS
from ledger.checks.standing import COUNTED_APART, Doubt, raised, still_open
from ledger.model.errors import quoted
from ledger.model.instants import now_us
from ledger.model.messages import Message, do, remedy
from ledger.model.names import is_variant, mistyped, plain
from ledger.model.wording import some
from ledger.reducer.fold import UNSEEN
from ledger.reducer.overlaps import TableRow, listing
from ledger.reducer.postings import RUNNING, existence
from ledger.store.append import Writer
from ledger.store.books import accounts, listings, units
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction
from ledger.store.view import View

# Held and rejected events have warnings of their own.
_KINDS = {kind: find for kind, find in (DOUBTS | CAVEATS).items() if kind not in COUNTED_APART}
_MOST_UNDONE = 20_000  # events that are folded again, to see which doubts stood before them
_FEW = 200  # up to this many events, it is quicker to check their units than the population


def doubts_raised(writer: Writer) -> list[Doubt]:
    """Returns the doubts and caveats that the write raised. Those only about a met verdict are left to status."""
    view, at_us, before = View(writer.transaction), now_us(), writer.before.seq
    rows = list(view.facts.between(before, writer.seq)) if writer.seq - before <= _FEW else []
    only, asked = _touched(rows), _kinds_to_check(view, writer, rows)
    found = _open(view, asked, at_us, only)
    # A new event can cast doubt on earlier events, as the first ordinary starts do on a start with a mistyped year.
    older = [doubt for doubt in found if max(doubt.seqs, default=0) <= before]
    if older and writer.seq - before <= _MOST_UNDONE:
        standing = _open(View(writer.transaction, before), _kinds_of(older), at_us, only)
        # A rename changes a doubt's id, but not its events.
        old = {(doubt.kind, key) for doubt in standing for key in (doubt.id, tuple(doubt.seqs)) if key}
        found = [
            doubt
            for doubt in found
            if max(doubt.seqs, default=0) > before
            or old.isdisjoint({(doubt.kind, doubt.id), (doubt.kind, tuple(doubt.seqs))})
        ]
    if only is None or not found:
        return found
    # A doubt's id and its worth depend on every unit that it is about, so check again over all units.
    seqs = {(doubt.kind, seq) for doubt in found for seq in doubt.seqs}
    whole = _open(view, _kinds_of(found), at_us, None)
    return [doubt for doubt in whole if doubt in found or any((doubt.kind, seq) in seqs for seq in doubt.seqs)]


def _touched(rows: list[Stored]) -> Touched | None:
    """Returns the units and keys that the write touched, or None if it may bear on units that it does not name."""
    if not rows or not all(row.traits.is_evidence or row.kind == "label" for row in rows):
        return None
    names = {row.unit for row in rows if row.unit}
    listed = (listing(row.seq, cast(TableRow, row.event())) for row in rows if row.traits.is_row)
    return Touched(names, {*map(plain, names), *(one.key for one in listed if one)})


def _kinds_to_check(view: View, writer: Writer, rows: list[Stored]) -> dict[str, Collection[str]]:
    """Returns the checks to run, by population. A population that the write does not name gets only stray and stale."""
    stands = {plain(row.name("stand") or "") for row in rows if row.kind == "heartbeat"}
    named = {*writer.books.named, *(row.population for row in rows)}
    named.update(account.population for account in view.used(RUNNING) if stands and plain(account.stand) in stands)
    may_stray = writer.books.newly_held or named & view.without_settings
    asked: dict[str, Collection[str]] = {}
    for name in view.populations:
        is_heir = any(part.population in named for part in view.settings(name).prior.inherited)
        asked[name] = _KINDS if name in named else ["stray"] * bool(may_stray) + ["stale"] * is_heir
    return asked


def _kinds_of(doubts: list[Doubt]) -> dict[str, set[str]]:
    kinds: dict[str, set[str]] = {}
    for doubt in doubts:
        kinds.setdefault(str(doubt.population), set()).add(doubt.kind)
    return kinds


def _open(view: View, asked: Mapping[str, Collection[str]], at_us: int, only: Touched | None) -> list[Doubt]:
    checks = (
        (name, {kind: find for kind, find in _KINDS.items() if kind in kinds}) for name, kinds in asked.items() if kinds
    )
    found = (raised(CheckContext(view, name, at_us, only), kinds) for name, kinds in checks)
    return [doubt for own in found for doubt, _ in still_open(own)]


def new_populations(writer: Writer, warnings: list[str]) -> list[str]:
    """Returns a note of the populations that the write created, and warns of any name that looks like another."""
    named = writer.books.named
    if not (unsure := named.keys() - writer.books.established):
        return []
    totals = accounts.totals(writer.transaction, map(existence, unsure))
    new = sorted(a.population for a, total in totals.items() if 0 < total.amount == named[a.population])
    if not new:
        return []
    earlier = [name for name in View(writer.transaction).populations if name not in new]
    for name in new[:20]:
        if twin := next((other for other in earlier if mistyped(name, other) and not is_variant(name, other)), None):
            warnings.append(
                Message(
                    f"{quoted(name)} is a new population. Did you mean {quoted(twin)}?",
                    remedy("merge them", do("rename population", name, twin), assuming="so"),
                )
            )
        earlier.append(name)
    settings = writer.books.facts.settings()
    bare = ", with a flat prior and no target" if not settings.keys() & new else ""
    return [f"New population{'s' * (len(new) > 1)}: {some([quoted(name) for name in new], 10)}{bare}."]


def unit_meant(transaction: Transaction, unit: str, population: str | None = None) -> str:
    """Suggests other spellings of a unit's name. Not `did_you_mean`: D-018 is close to D-017, but another magnet."""
    alike = {one.unit for one in listings.under(transaction, [plain(unit)])} - {unit}
    started = {
        name
        for (its_population, name), folded in units.named(transaction, alike).items()
        if population in (None, its_population) and folded.state.phase != UNSEEN
    }
    return f" Did you mean {' or '.join(map(quoted, sorted(started)[:3]))}?" if started else ""
