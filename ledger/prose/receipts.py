"""What a change to the ledger did."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ledger.model.wording import exact_amount, plural
from ledger.prose.parts import Aside, Prose, ShowTime, Table, timed, warnings

if TYPE_CHECKING:
    from ledger.queries.audit.verify import Verification
    from ledger.recording.taking.intake import Receipt


def asides(receipt: Receipt, show: ShowTime) -> Prose:
    yield from (Aside(timed(note, show)) for note in receipt.notes)
    yield from warnings([timed(warning, show) for warning in receipt.warnings])


def recorded(receipt: Receipt, nothing: str) -> Prose:
    dry = receipt.changes is not None
    done = [
        f"{verb} {plural(count, noun)}"
        for verb, count, noun in [
            ("would record" if dry else "recorded", receipt.appended, "event"),
            ("would void" if dry else "voided", receipt.voided, "event"),
            ("would skip" if dry else "skipped", receipt.duplicates, "duplicate"),
        ]
        if count
    ]
    text = ", ".join(done).capitalize()
    if dry:
        yield f"{text or 'It holds no events'}. Nothing was written."
    elif receipt.batch is None:
        yield f"{nothing} {text}." if text else nothing
    else:
        yield f"{text or 'No figure changed'} (batch {receipt.batch}, up to seq {receipt.seq})."
    if receipt.rows:
        words = {"grown": "grew", "new": "new", "changed": "changed", "gone": "gone", "same": "the same"}
        found = [f"{count:,} {words[how]}" for how, count in receipt.rows if count]
        yield f"Rows: {', '.join(found) or 'none'}."
    if receipt.changes:
        yield Table(
            ["population", ">change in failures", ">change in exposure"],
            [
                (c.population, f"{c.failures:+,}", "+" * (c.exposure > 0) + exact_amount(c.exposure, c.exposure_unit))
                for c in receipt.changes
            ],
        )


def restored(result: Verification) -> Prose:
    yield f"Restored {plural(result.seq, 'event')}, and the chain holds."
    yield f"Head: {result.seq}:{result.hash}"


def format_of(name: str, found: str | None, current: str) -> str:
    if found == current:
        return f"{name} is already a ledger, in the current format ({current})."
    if not found:
        return f"Created an empty ledger at {name}."
    return f"Upgraded {name} from format {found} to {current}. Next: `ledger audit verify`, and `ledger doubts`."
