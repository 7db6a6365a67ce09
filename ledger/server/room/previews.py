"""What an operator is shown before a change is recorded."""

from collections.abc import Iterable, Iterator

from ledger.prose import control
from ledger.prose.parts import Block, ShowTime, timed
from ledger.recording.preview import Preview
from ledger.recording.taking.intake import warning_of


def consequences(preview: Preview, warnings: Iterable[str], show: ShowTime) -> Iterator[Block]:
    """Yield what to check, and then the change in each figure."""
    receipt = preview.receipt
    of_doubts = list(map(warning_of, receipt.doubts))  # these are shown with the effects
    to_check = [*warnings, *(timed(text, show) for text in receipt.warnings if text not in of_doubts)]
    if receipt.batch is None:
        to_check.append("The ledger has all of this already, so nothing would be recorded.")
    if to_check:
        yield Block("Check this", to_check, urgent=True)
    yield from control.effects(preview.before, preview.after, show)
