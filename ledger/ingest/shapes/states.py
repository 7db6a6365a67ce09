"""A log of states, sampled or written on change. The fold turns states into runs; this only thins them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import cached_property
from itertools import groupby, islice
from operator import itemgetter
from typing import get_args

from msgspec.structs import replace

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.formats.splitting import Skim
from ledger.ingest.options import UNLIMITED
from ledger.ingest.scratch import Sorter
from ledger.ingest.shapes.shape import Likeness, Shape, units_with_no_names
from ledger.ingest.stretches import Stretch, usual_spacing_us
from ledger.ingest.tables.checks import caveat
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields, OutcomeTally, require
from ledger.ingest.tables.layout import SAMPLE_ROWS, Concern, Layout, Row, Word
from ledger.ingest.values.dates import quick_instants
from ledger.ingest.values.verdicts import says_failed, says_invalid
from ledger.ingest.values.words import STATES, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry, Event, Remark, State, UnitState
from ledger.model.instants import HOUR_US, stamp, to_us
from ledger.model.messages import Blank, Message, Option, again
from ledger.model.quantities import HOURS, Duration, parse_duration
from ledger.model.wording import plural, some, span

_SAYING = ("population", "unit", "state", "stand", "level", "mode")
_QUALITY = re.compile("(quality|severity|sevr|validity|connection|status)$")
_REASON = re.compile(
    "quality|severity|sevr|validity|connection|^(pv|opc)?status$|reason|cause|alarm|result|verdict|note|comment|remark"
)
_BEFORE = re.compile("old|prev|prior|last|from")
_SPACINGS_IN_A_GAP = 10
_Key = tuple[str, str]  # a population and a unit


def _gap_question(why: str) -> InputError:
    sampled = again(advice="give the longest silence that still counts as running", max_gap=Blank("DURATION", "1h"))
    return InputError(why, sampled, again("it is a log of changes", max_gap=UNLIMITED))


def _cells_that_speak_against_states(columns: Columns, word: Word) -> Iterator[Concern]:
    """Headers decide which columns give a quality or a reason, since any other may be another unit's state."""
    header, said = columns.headers[word.column], word_of(word.text)
    is_a_reason = word.column == columns.fields.get("mode") or (
        _REASON.search(header.name) and not _BEFORE.match(header.name)
    )
    if not is_a_reason or word.column not in columns.beside:
        return
    if word.counted == "running" and _QUALITY.search(header.name) and says_invalid(said):
        yield caveat(
            f"samples count as running though {quoted(header.text, 40)} says that they are not valid. "
            "If so, write INVALID for their state."
        )
    elif word.counted == "withdrawal" and not says_invalid(said) and says_failed(said, {}, is_coded=False):
        yield caveat(
            f"a stop counts as no failure, though {quoted(header.text, 40)} says that it failed. "
            "If so, write FAILED for its state."
        )


class States(Shape):
    name, title, needs, options = "states", "a log of states", ("at", "state", "unit"), ("max_gap", "continues_values")
    takes = ("at", "time", "unit", "state", "mode")
    row_is, also_called = "the state of one unit at one time", (("kind", "state"), ("outcome", "state"))
    checks, word_checks, is_of_states = (units_with_no_names,), (_cells_that_speak_against_states,), True

    def __init__(self, reader: FieldReader) -> None:
        super().__init__(reader)
        if not (reader.survey.is_whole or reader.options.max_gap):
            raise _gap_question("A stream cannot look ahead to see how often its states are sampled.")
        self._open: dict[_Key, Stretch] = {}  # each unit's latest stretch
        # For skimming: the same stretches, by the cells that a row must have to go on with them.
        self._quick: dict[object, tuple[Stretch, OutcomeTally]] = {}
        self._cells_of: dict[_Key, object] = {}
        self._closed = reader.survey.scratch.enter_context(closing(Sorter[Stretch]()))
        self._in_order = True
        self._latest: dict[_Key, int] = {}
        self._was: dict[object, str] = {}  # the state in each unit's last row

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if columns.options.of_states:
            return Likeness.NAMED
        known = STATES | columns.given
        says_running = any(
            known.get(word) == "running" for i in columns.with_role("status") for word in columns[i].words
        )
        is_other = columns.spans() or columns.with_role("start", "failures") or columns.called("kind")
        has_one_status = len(columns.with_role("status")) == 1 and columns.named <= {*_SAYING, "at", "time"}
        return Likeness.SURE if columns.dated and says_running and has_one_status and not is_other else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        for field in ("population", "stand", "level", "unit", "mode"):
            columns.take(field, columns.with_role(field))
        columns.take("unit", columns.with_role("id"))
        known = STATES | columns.given
        words = {word for word in known if not word.isdecimal()}
        saying = [one for one in columns.unused if one.words and one.words <= words]
        if "state" not in columns.fields and len(saying) > 1:
            choices = (again(columns={"state": one.name}) for one in saying)
            raise InputError(f"{some([quoted(one.name) for one in saying])} all hold states.", *choices)
        columns.take("state", columns.best_status(known, ("state",)))
        if {columns.fields.get("state"), columns.fields.get("level")} & dict(columns.where).keys():
            raise InputError(
                Message(Option("where"), " cannot pick states or levels: the time of the other rows would still count.")
            )
        if "at" not in columns.fields or columns.lacks_time_of_day(columns.fields["at"]):
            columns.take_instant("at", columns.with_role("when", "time"))

    def events(self, row: Row, fields: Fields) -> list[Event]:
        if not self.reader.survey.is_whole:
            return [self._event(row, fields)]
        sample = self._sample(row, fields, self._latest, self._max_gap)
        last = self._open.get(sample.key)
        self._in_order &= not last or sample.at_us >= last.through_us
        if self._in_order:
            self._take(sample)
            self._quick.pop(self._cells_of.get(sample.key), None)
            self._cells_of[sample.key] = cells = _saying(row.layout)(row.cells)
            with suppress(TypeError):  # JSON may hold a list
                tally = self.reader.tally_of(row.cells[row.layout.fields["state"]], sample.look.state)
                self._quick[cells] = self._open[sample.key], tally
        else:
            self._quick.clear()
        return []

    def skim(self, layout: Layout) -> Skim | None:
        width, saying, find = len(layout.headers), _saying(layout), self._quick.get
        at, clock = layout.fields["at"], layout.fields.get("time")
        instant = quick_instants(self.reader.clock_for(layout, "at").zone, self.reader.options.epoch)
        last_text, at_us, longest_us = "", None, 0

        def goes_on(cells: list[str]) -> bool:
            nonlocal last_text, at_us, longest_us
            if len(cells) != width or (found := find(saying(cells))) is None:
                return False
            stretch, tally = found
            text = cells[at] if clock is None else f"{cells[at]} {cells[clock]}"
            if text != last_text:
                last_text, at_us = text, instant(text)
            if at_us is None or not 0 <= at_us - stretch.through_us <= longest_us:
                longest_us = stretch.gap_us
                return False
            stretch.through_us = at_us
            tally.rows += 1
            return True

        return goes_on

    def finish(self) -> Iterator[Entry]:
        if not self._in_order:
            self._start_again()
        if not self._open:
            return
        latest_us = max(stretch.through_us for stretch in self._open.values())
        for stretch in self._open.values():
            for one in filter(None, [stretch, stretch.absence(latest_us)]):
                self._closed.add("", one.at_us, one)
        self._say_how()
        yield from self._entries()

    def counted(self, fields: Fields, events: Sequence[Event]) -> str | None:
        """Only a stop that ends a run is a withdrawal. Out of order, that is any stop of a unit that never failed."""
        key, state = (self.reader.population, fields.get("unit") or self.reader.options.unit), fields["state"]
        was, self._was[key] = self._was.get(key), state
        if state != "stopped":
            return "failure" if state == "failed" else str(state)
        is_in_order = self._in_order and (was or not self._begins_with_the_newest)
        return "withdrawal" if (was == "running" if is_in_order else key not in self._ever_failed) else None

    @cached_property
    def _begins_with_the_newest(self) -> bool:
        instants = [sample.at_us for sample, _ in islice(self._samples(), SAMPLE_ROWS)]
        return instants[-1:] < instants[:1]

    @cached_property
    def _ever_failed(self) -> set[_Key]:
        return {sample.key for sample, _ in self._samples() if sample.look.state == "failed"}

    def _event(self, row: Row, fields: Fields) -> State:
        require(row.layout, fields, "at", "state", *(["unit"] if not self.reader.options.unit else []))
        if fields["state"] != "running":
            fields.pop("level", None)
        if fields["state"] != "failed":
            fields.pop("mode", None)
        event = self.reader.event("state", fields)
        assert event.kind == "state"
        return event

    def _sample(self, row: Row, fields: Fields, latest: dict[_Key, int], max_gap: str | None) -> Stretch:
        sample = Stretch.of(self._event(row, fields | {"max_gap": max_gap}), row.line)
        clock = self.reader.clock
        if clock.fold == "earlier" and 0 < latest.get(sample.key, sample.at_us) - sample.at_us <= HOUR_US:
            # A log goes through a repeated hour twice, and its times step back when it begins again.
            clock.fold = "later"
            try:
                sample.at_us = sample.through_us = to_us(self.reader.fields(row.layout, row.cells)["at"])
            finally:
                clock.fold = "earlier"
        latest[sample.key] = sample.at_us
        return sample

    def _samples(self) -> Iterator[tuple[Stretch, str]]:
        """Read the file again, yielding each sample and its logged word. The main pass reports faulty rows."""
        latest: dict[_Key, int] = {}
        for row in self.reader.survey.rows():
            if row.layout.shape.is_of_states:
                try:
                    sample = self._sample(row, self.reader.fields(row.layout, row.cells), latest, max_gap=None)
                except LineError:
                    raise
                except InputError:
                    continue
                yield sample, word_of(row.cells[row.layout.fields["state"]])

    @cached_property
    def _spacing_us(self) -> int | None:
        return usual_spacing_us((sample.key, sample.at_us, word) for sample, word in self._samples())

    @cached_property
    def _max_gap(self) -> str | None:
        if given := self.reader.options.max_gap:
            return None if given == UNLIMITED else str(parse_duration(given))
        return str(Duration(_SPACINGS_IN_A_GAP * self._spacing_us, HOURS)) if self._spacing_us else None

    def _take(self, sample: Stretch) -> None:
        last = self._open.get(sample.key)
        if last and last.is_continued_by(sample):
            last.through_us = sample.at_us
            return
        if last:
            sample.order = last.order_after(sample.at_us)
            self._closed.add("", last.at_us, last)
        self._open[sample.key] = sample

    def _take_in_no_order(self, together: list[Stretch]) -> None:
        """Take one instant's samples as a tie, since a log with its newest rows first may list them either way."""
        states = Counter(key for key, _ in {(sample.key, sample.look.state) for sample in together})
        for sample in sorted(together, key=lambda sample: get_args(UnitState).index(sample.look.state)):
            if states[sample.key] > 1:
                self._closed.add("", sample.at_us, sample)
            self._take(sample)
            sample.order = 0

    def _start_again(self) -> None:
        """Rebuild the stretches from sorted samples. In a file out of order, adjacent rows may not be successive."""
        self._open.clear()
        self._closed.clear()
        with closing(Sorter[tuple[Stretch, str, int]]()) as samples:
            before: dict[_Key, tuple[int, int]] = {}
            steps = Counter[bool]()  # by whether they go back in time
            for sample, word in self._samples():
                at_us, visit = before.get(sample.key, (sample.at_us, 0))
                steps[sample.at_us < at_us] += sample.at_us != at_us
                before[sample.key] = sample.at_us, visit + (at_us != sample.at_us)
                samples.add("", sample.at_us, (sample, word, before[sample.key][1]))
            self._spacing_us = usual_spacing_us((sample.key, sample.at_us, word) for sample, word, _ in samples)
            del self._max_gap  # it was judged from rows that were out of order
            for _, together in groupby(samples, lambda found: found[0].at_us):
                once = _once([(sample, visit) for sample, _, visit in together])
                taken = [replace(sample, look=sample.look._replace(max_gap=self._max_gap)) for sample in once]
                if steps[True] > 1 and not steps[False]:
                    self._take_in_no_order(taken)
                else:
                    for sample in taken:
                        self._take(sample)

    def _say_how(self) -> None:
        how = f"with gaps of up to {self._max_gap} counted" if self._max_gap else "with no longest gap"
        if self._spacing_us:
            how = f"sampled every {span(self._spacing_us / HOUR_US)}, {how}"
        elif self._spacing_us == 0:
            how = f"written on change, {how}"
        elif not self.reader.options.max_gap:
            raise _gap_question("No unit has rows at two instants, so nothing shows how often they are sampled.")
        self.reader.decisions[how] = None

    def _entries(self) -> Iterator[Entry]:
        last: dict[_Key, Stretch] = {}
        first_us = reached_us = silence_us = gaps = lost_us = seen_us = lone = 0
        for stretch in self._closed:
            yield stretch.event(), stretch.line
            if stretch.look.state == "absent":
                continue
            if not last:
                first_us = reached_us = stretch.at_us
            silence_us, reached_us = max(silence_us, stretch.at_us - reached_us), max(reached_us, stretch.through_us)
            if (before := last.get(stretch.key)) and before.absence(stretch.at_us):
                gaps, lost_us = gaps + 1, lost_us + stretch.at_us - before.through_us
                lone += before.at_us == before.through_us
            last[stretch.key], seen_us = stretch, seen_us + stretch.through_us - stretch.at_us
        if gaps:
            left_out = f"{plural(gaps, 'longer gap')}, of {span(lost_us / HOUR_US)} in all, not counted"
            self.reader.decisions[left_out] = None
        # An outage leaves one gap. Slower sampling leaves lone samples, with a gap after each.
        if lone > 1 or (lone and lost_us > seen_us):
            why = f"its sampling slows, so {span(lost_us / HOUR_US)} between samples does not count."
            longer = again(
                "the units ran meanwhile", advice="allow a longer gap", max_gap=Blank("DURATION"), replace=True
            )
            self.reader.warn(why, longer)
        unit, how = self.reader.options.unit, "changes" if self._spacing_us == 0 or not self._max_gap else "samples"
        for population, stand in sorted({(one.look.population, one.look.stand or "") for one in last.values()}):
            place = ("unit", unit) if unit else ("stand", stand) if stand else ()
            about = (stamp(first_us), stamp(reached_us), str(silence_us), how, *place)
            self.reader.remarks[population, stand] = Remark(topic="log", population=population, about=about)


def _saying(layout: Layout) -> "itemgetter[int]":
    """Return a getter of the cells that must be the same for a row to say nothing new."""
    return itemgetter(
        *(layout.fields[field] for field in _SAYING if field in layout.fields),
        *(column for column, _ in layout.where),
        *(column for column in layout.checked if _QUALITY.search(layout.headers[column].name)),
    )


def _once(together: list[tuple[Stretch, int]]) -> Iterator[Stretch]:
    """Yield the samples of one instant, less those where the file returns to the instant only to repeat itself."""
    visits: dict[tuple[_Key, int], list[Stretch]] = {}
    for sample, visit in together:
        visits.setdefault((sample.key, visit), []).append(sample)
    for samples in {tuple(sample.look for sample in samples): samples for samples in visits.values()}.values():
        yield from samples
