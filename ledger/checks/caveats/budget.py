"""Several populations each claim the whole of one availability. A machine that has them all can still fall short.

Honest work that resembles it: populations for separate machines that happen to have the same target.
"""

from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding
from ledger.model.messages import Blank, do, remedy
from ledger.model.wording import both, level, percent


def budgets(context: CheckContext) -> Iterator[Finding]:
    view, availability = context.view, context.settings.availability
    names = [name for name in view.populations if view.settings(name).availability == availability]
    is_joined = any(set(names) <= set(system.populations) for system in view.systems.values() if system.availability)
    if availability and len(names) > 1 and not is_joined:
        together = 1 / (1 + len(names) * (1 / availability - 1))
        yield Finding(
            label="\n".join(names),
            terms=f"{availability!r} among {len(names)}",
            seqs=[],
            text=f"{both(names)} each claim all the downtime "
            f"that {level(availability)} availability allows. "
            f"In one machine, just on target, they give {percent(together)}.",
            mend=[
                remedy(
                    "join them in a system",
                    do(
                        "system set",
                        Blank("NAME"),
                        availability=level(availability),
                        parts=[(name, Blank("COUNT"), Blank("MTTR")) for name in names],
                    ),
                    assuming="they are in one machine",
                )
            ],
            unless="they are not in one machine",
        )
