"""Printing what a write did."""

from typing import TYPE_CHECKING

from ledger import prose
from ledger.cli.context import shown_minute
from ledger.cli.output import answer, show

if TYPE_CHECKING:
    from ledger.recording.taking.intake import Receipt


def say_receipt(receipt: "Receipt", as_json: bool, nothing: str = "Nothing new to record.") -> None:
    show(prose.receipts.asides(receipt, shown_minute))
    answer(receipt, prose.receipts.recorded(receipt, nothing), as_json)
