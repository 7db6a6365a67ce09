"""An event that does not fit its unit's history. Nobody can say what it is worth until the rest arrives."""

from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding, command
from ledger.figures.held import held_entry
from ledger.model.errors import quoted


def held(context: CheckContext) -> Iterator[Finding]:
    for event in context.view.held:
        if event.population == context.population:
            label = f"{event.unit} {event.kind} {event.at_us}"
            yield Finding(
                cause=label,
                label=label,
                unit=event.unit,
                seqs=[event.seq],
                since_us=event.at_us,
                text=f"{quoted(event.unit)} has {held_entry(event).reason}. It is not counted.",
                mend=f"{command('audit unit', event.unit)}, then record what is missing, or: "
                + command("void", event.seq, reason="TEXT"),
                unbounded=True,
            )
