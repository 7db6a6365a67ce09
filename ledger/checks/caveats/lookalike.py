"""Stands, levels or modes whose names differ only in spelling, so that a heartbeat, factor or exclusion misses some.

Honest work that resembles it: levels such as 40C and -40C, or 1.5kV and 1.05kV.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding
from ledger.checks.remedies import merging
from ledger.model.names import plain
from ledger.model.wording import both
from ledger.reducer.postings import FAILURES, HEARTBEATS, RUNNING, TABLE_EXPOSURE, TABLE_FAILURES


def lookalikes(context: CheckContext) -> Iterator[Finding]:
    view, settings = context.view, context.settings
    own = view.used(RUNNING, FAILURES, TABLE_EXPOSURE, TABLE_FAILURES, population=context.population)
    modes = {account.detail for account in own if account.measure in (FAILURES, TABLE_FAILURES)}
    for what, in_use, others, key in [
        ("stand", {account.stand for account in own}, {a.stand for a in view.used(RUNNING, HEARTBEATS)}, plain),
        ("level", {account.level for account in own}, set(settings.acceleration), _plain_level),
        ("mode", modes, set(settings.excluded_modes), plain),
    ]:
        alike = defaultdict(list)
        for name in sorted((in_use | others) - {""}):
            alike[key(name)].append(name)
        for names in alike.values():
            if len(names) > 1 and in_use.intersection(names):
                label = f"{what} {'  '.join(names)}"
                kept, *merged = sorted(names, key=lambda name: name not in others)  # keep the one that has a setting
                yield Finding(
                    cause=label,
                    label=label,
                    terms=label,
                    seqs=[],
                    text=f"The {what}s {both(names)} may be one.",
                    mend=[merging(what, *merged, into=kept)],
                    unless="they differ",
                )


def _plain_level(name: str) -> str:
    """Normalise a level's name, keeping a minus sign and zeros after a point, since a level is often a quantity."""
    signed = re.sub(r"^[-−](?=\d)", "minus", name)
    return plain(re.sub(r"(?<=\d[.,])0+", lambda zeros: "zero" * len(zeros[0]), signed))
