"""One population's evidence, split by stand, by level or by an attribute."""

from collections import defaultdict
from collections.abc import Iterator

from ledger.figures.tallies import tallies
from ledger.model.errors import NotFoundError, did_you_mean, quoted
from ledger.model.wording import some
from ledger.reducer.postings import Account, Posting, standalone_postings
from ledger.reducer.tally import Tally
from ledger.store.books.refold import fold_population
from ledger.store.facts import labels
from ledger.store.view import View


def groups(view: View, population: str, by: str, at_us: int) -> dict[str, Tally]:
    """Split the tally by `by`, with "" for no value. All of a unit's evidence goes under its latest attribute value."""
    whole = tallies(view, [population], at_us, confirming=False)[population]
    if by in ("stand", "level"):
        return whole.by("stand" if by == "stand" else "level")
    attributes = labels.latest(labels.of_population(view.facts, population), at_us)
    if by not in (names := {name for own in attributes.values() for name in own}):
        hint = (
            did_you_mean(by, [*names, "stand", "level"])
            or f" Choose from {some(['stand', 'level', *sorted(names)], 12)}."
        )
        raise NotFoundError(f"No unit of {quoted(population)} has the attribute {quoted(by)}.{hint}")
    amounts: defaultdict[str, list[tuple[Account, int]]] = defaultdict(list)
    for key, postings in _by_unit(view, population):
        if value := str(attributes.get((population, key), {}).get(by, "")):
            amounts[value] += Tally.of_postings(postings, at_us).amounts.items()
    found = {value: Tally.of(amounts[value]) for value in sorted(amounts)}
    return found | {"": whole - sum(found.values(), Tally())}


def _by_unit(view: View, population: str) -> Iterator[tuple[str | int, list[Posting]]]:
    for unit, folded in fold_population(view.facts, population):
        yield unit, list(folded.postings)
    for row in view.facts.live_of_kind("lifetime", population):
        yield row.unit or row.seq, standalone_postings(row.seq, row.event())
