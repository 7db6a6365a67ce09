"""Readouts: at each age, how many were inspected and how many of those were found failed."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.shapes.shape import Gathering
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Row
from ledger.model.events import Entry, Event, Lifetime
from ledger.model.quantities import parse_duration
from ledger.model.wording import plural


class _Readout(NamedTuple):
    line: int
    cohort: tuple[object, ...]
    inspected: int
    failed: int
    life: Lifetime  # one survivor of that age


class Readouts(Gathering[_Readout]):
    name, title, needs, options = "readouts", "a table of readouts", ("duration", "failures", "count"), ("units",)
    takes = ("duration", "count", "failures", "cohort", "mode", "note", "at", "duration_unit")
    row_is, has_units = "one inspection of a lot, at one age", False
    also_called = ("unit", "cohort"), ("exposure", "duration")

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("failures", "mode", "duration_unit")
        columns.take("failures", [index for index in columns.free if columns.headers[index].flag == "failure"])
        columns.take("count", columns.hinted("inspected") or [i for i in columns.free if columns[i].counts_units])
        columns.take("duration", columns.spans())
        columns.implied.update(["count"] if columns.options.units else [])
        # Several lots that are read at the same ages are several cohorts.
        if "duration" in columns.fields and len(columns.of("duration").words) < len(columns.sample):
            columns.take(
                "cohort", columns.with_role("unit", "id") or [one.index for one in columns.labels(measured=True)]
            )

    def events(self, row: Row, fields: Fields) -> list[Event]:
        require(row.layout, fields, if_in_table=("duration", "failures", "count"))
        inspected, failed, name = fields.pop("count", -1), fields.pop("failures"), fields.pop("cohort", None)
        if failed < 0 or ("count" in row.layout.fields and failed > inspected):
            raise row.layout.fault("failures", f"{failed} is not from 0 to the number inspected.")
        life = self.reader.event("lifetime", fields | {"outcome": "withdrawal"})
        assert life.kind == "lifetime"
        cohort = life.population, life.stand, life.level, name
        if failed:
            self.doubt_if_cumulative(row, life.population, cohort)
        self.gathered.add(
            cohort, parse_duration(life.duration).micros, _Readout(row.line, cohort, inspected, failed, life)
        )
        return []

    def finish(self) -> Iterator[Entry]:
        for _, group in groupby(self.gathered, lambda readout: readout.cohort):
            readouts = list(self._counted(group))
            misfit = next((later for earlier, later in pairwise(readouts) if not _can_follow(earlier, later)), None)
            if not misfit:
                self.reader.decisions[f"{plural(readouts[0].inspected, 'unit')} read again and again"] = None
                yield from _lives(readouts)
                continue
            self.reader.warn(
                f"line {misfit.line} cannot be of the units that were sound at the readout before, so each row "
                "counts as other units, inspected once. If its failures are running totals, give only the new ones."
            )
            if _could_be_one_lot(readouts):
                self.reader.doubt(
                    "each row counts as other units, but they may be one lot's readouts. If so, edit each row to "
                    "give only the new failures, and as inspected only the units that had not failed before.",
                    misfit.life.population,
                )
            for readout in readouts:
                yield from _lives([readout])

    def _counted(self, readouts: Iterator[_Readout]) -> Iterator[_Readout]:
        """Fill in how many were inspected where no column says: all the units that were left."""
        left = self.reader.options.units or 0
        for readout in readouts:
            if readout.inspected < 0:
                readout, left = readout._replace(inspected=left), left - readout.failed
                if left < 0:
                    raise LineError(readout.line, "failures: by here more have failed than were said to begin.")
            yield readout


def _can_follow(earlier: _Readout, later: _Readout) -> bool:
    return later.inspected <= earlier.inspected - earlier.failed and later.life.duration != earlier.life.duration


def _could_be_one_lot(readouts: list[_Readout]) -> bool:
    """Whether the rows could be one lot, with its failures as running totals or its first size in every row."""
    steps = list(pairwise(readouts))
    if any(a.life.duration == b.life.duration or b.inspected > a.inspected for a, b in steps):
        return False
    first, failed = readouts[0], sum(readout.failed for readout in readouts)
    return all(a.failed <= b.failed for a, b in steps) or failed <= first.inspected == readouts[-1].inspected


def _lives(cohort: list[_Readout]) -> Iterator[Entry]:
    last_good = f"0{parse_duration(cohort[0].life.duration).unit}"
    for readout, staying in zip(cohort, [*(later.inspected for later in cohort[1:]), 0], strict=True):
        life, leaving = readout.life, readout.inspected - readout.failed - staying
        if readout.failed:
            found = {"outcome": "failure", "count": readout.failed, "last_good": last_good}
            yield Lifetime.model_validate(life.model_dump() | found), readout.line
        if leaving:
            yield Lifetime.model_validate(life.model_dump() | {"count": leaving, "mode": None}), readout.line
        last_good = life.duration
