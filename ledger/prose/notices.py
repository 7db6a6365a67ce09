"""Notices: what happened, and where the test now stands."""

from collections.abc import Iterator
from typing import Literal

from ledger.model.results import Result
from ledger.model.wording import plural, span
from ledger.prose import doubts, status, systems
from ledger.prose.audit import failure_count
from ledger.prose.parts import ShowTime
from ledger.queries.audit.happenings import Happenings
from ledger.queries.audit.log import LogEntry
from ledger.queries.status.assessment import PopulationStatus
from ledger.queries.status.availability import SystemStatus


class Notice(Result):
    kind: Literal["failure", "verdict", "silent", "heard", "doubt"]
    name: str  # of the population or system; or of the stand, if it is silent or heard again
    text: str


def notices(found: Happenings, show: ShowTime) -> Iterator[Notice]:
    for population, count, latest in found.failed:
        texts = [_failure(entry, stand, show) for entry, stand in latest]
        if count > sum(failure_count(entry) for entry, _ in latest):
            texts = [f"{plural(count, 'failure was', 'failures were')} recorded. The latest: {texts[-1]}"]
        yield from (
            Notice(kind="failure", name=population.name, text=f"{text} {_stands_at(population)}") for text in texts
        )
    for one, was in found.verdicts:
        text = (
            f"The verdict has changed from {was.replace('-', ' ')} to {one.verdict.replace('-', ' ')}. "
            f"{_stands_at(one)}"
        )
        yield Notice(kind="verdict", name=one.name, text=text)
    for stand in found.silent:
        text = (
            f"Stand {stand.stand} has been silent for {span(stand.silence or 0)}, with "
            f"{plural(stand.running, 'unit')} running. The time since then is not confirmed."
        )
        yield Notice(kind="silent", name=str(stand.stand), text=text)
    for stand in found.heard:
        text = f"Stand {stand.stand} is no longer silent, and has {plural(stand.running, 'unit')} running."
        yield Notice(kind="heard", name=str(stand.stand), text=text)
    for population, doubt in found.doubts:
        lead = "" if doubt.kind == "recurred" else "A doubt holds up a verdict: "
        text = f"{lead}{doubts.sentence(doubt, show)} {_stands_at(population)}"
        yield Notice(kind="doubt", name=population.name, text=text)


def _failure(entry: LogEntry, stand: str, show: ShowTime) -> str:
    count, mode = failure_count(entry), (entry.model_extra or {}).get("mode")
    what = (
        f"{entry.unit} failed" + f" {count:,} times" * (count > 1)
        if entry.unit
        else f"A table has {plural(count, 'failure')}"
    )
    return (
        what
        + f" on stand {stand}" * bool(stand)
        + (f" at {show(entry.at)}" if entry.at else "")
        + f" ({mode})" * bool(mode)
        + "."
    )


def _stands_at(one: PopulationStatus | SystemStatus) -> str:
    return f"{one.name}: {systems.headline(one) if isinstance(one, SystemStatus) else status.headline(one)}"
