"""The remedies that several kinds of doubt share."""

from ledger.model.instants import END_OF_TIME_US, from_us
from ledger.model.messages import Action, Remedy, do, remedy


def merging(what: str, *names: str, into: str, population: str | None = None) -> Remedy:
    renames = (do(f"rename {what}", name, into, population=population) for name in names)
    return remedy("merge them", *renames, assuming=f"they are one {what}")


def undoing(batch: int) -> Remedy:
    return remedy("undo it", do("void", batch=batch))


def pausing(stand: str, pauses_us: list[int], up_us: int) -> list[Action]:
    """Return the commands that pause a stand at these instants, and resume it at `up_us` if it has come up again."""
    pauses = [do("record pause", stand=stand, at=from_us(at_us)) for at_us in pauses_us]
    return [*pauses, do("record resume", stand=stand, at=from_us(up_us))] if up_us < END_OF_TIME_US else pauses
