"""What the fold notices on its way, as postings that point at a unit. Queries decide whether it is a doubt."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from ledger.model.instants import SECOND_US
from ledger.model.quantities import MILLION
from ledger.reducer.facts import START, STRESS, UnitFact
from ledger.reducer.postings import ECHO, ELSEWHERE, LEADS, METER_FELL, PAUSES, RESUMES, TIE, Posting, account_of

ECHO_US = 15 * 60 * SECOND_US  # two failures as close as this may be one
RESET = MILLION  # a counter that begins a run at 0 or 1 was set back on purpose


class Watch(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """What the fold must remember of a unit in order to notice leads."""

    failed_us: int | None = None
    failed_by: str = ""  # the source of its latest failure
    noted: tuple[str, ...] = ()  # leads that this run has given: one of each is enough
    meter: int | None = None  # its latest value
    meter_in_run: bool = False
    meter_ran_on: bool = False  # a later run began with the counter still running
    meter_was_reset: bool = False  # a later run began with the counter set back


NOTHING_SEEN = Watch()


def watched(watch: Watch, fact: UnitFact, stand: str, postings: list[Posting]) -> Watch:
    """Return the watch after the next fact that counts, in a run on `stand`. Add any leads to `postings`."""
    found = []
    if fact.action == START:
        watch = replace(watch, noted=(), meter_in_run=False)
        if fact.resumes:
            postings.append(Posting(account_of(fact.population, fact.stand, "", RESUMES, ""), fact.at_us, fact.seq, 1))
    elif stand and fact.stand not in ("", stand):
        found.append(ELSEWHERE)
    if fact.pauses:
        postings.append(pause_posting(fact))
    if fact.failures:
        if watch.failed_us is not None and fact.at_us - watch.failed_us <= ECHO_US and fact.source != watch.failed_by:
            found.append(ECHO)
        watch = replace(watch, failed_us=fact.at_us, failed_by=fact.source)
    if fact.meter:
        watch, fell = _after_reading(watch, fact.meter[0])
        found += [METER_FELL] * fell
    for detail in found:
        if detail not in watch.noted:
            watch = replace(watch, noted=(*watch.noted, detail))
            postings.append(lead(fact, detail))
    return watch


def _after_reading(watch: Watch, value: int) -> tuple[Watch, bool]:
    """Return the watch after a meter's value, and whether the meter fell in a way that no steady habit explains."""
    fell = watch.meter is not None and value < watch.meter
    if watch.meter is not None and not watch.meter_in_run:
        if value > RESET:
            watch = replace(watch, meter_ran_on=True)
        elif fell:
            watch, fell = replace(watch, meter_was_reset=True), False
        fell |= watch.meter_ran_on and watch.meter_was_reset
    return replace(watch, meter=value, meter_in_run=True), fell


def tie_leads(together: Sequence[UnitFact]) -> Iterator[Posting]:
    """Yield a lead where facts at one instant set different levels, since only their ids decide the order."""
    for action in STRESS, START:
        setting = [fact for fact in together if fact.action == action]
        if len({fact.label for fact in setting}) > 1:
            yield lead(setting[0], TIE)


def pause_posting(fact: UnitFact) -> Posting:
    return Posting(account_of(fact.population, fact.stand, "", PAUSES, ""), fact.at_us, fact.seq, 1)


def lead(fact: UnitFact, detail: str) -> Posting:
    return Posting(account_of(fact.population, "", "", LEADS, detail), fact.at_us, fact.seq, 1)
