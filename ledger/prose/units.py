"""Units and their attributes."""

from __future__ import annotations

import shlex
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ledger.model.attributes import Value, quantity
from ledger.model.errors import quoted
from ledger.model.wording import amount, plural, some
from ledger.prose.parts import Aside, Lead, Prose, ShowTime, Table

if TYPE_CHECKING:
    from ledger.queries.audit.history import UnitHistory
    from ledger.queries.status.units import Unit, Units

HEADERS = ("unit", "population", "phase", "since", "stand", "level", ">failures", ">exposure", "attributes")
Series = dict[tuple[str, str], list[tuple[int, float]]]  # by attribute and its unit: each failure's number and value


def units(result: Units, show: ShowTime) -> Prose:
    if not result.units:
        yield Lead("No unit matches.")
        return
    running = sum(unit.phase == "running" for unit in result.units)
    yield Lead(f"{'The first ' * bool(result.next)}{plural(len(result.units), 'unit')}, {running:,} of them running.")
    yield Table(HEADERS, [row(unit, show) for unit in result.units])
    if result.next:
        yield Aside(f"For more, pass --after {shlex.quote(result.next)}, or a higher --limit.")


def row(unit: Unit, show: ShowTime) -> tuple[str, ...]:
    return (
        unit.unit,
        unit.population,
        unit.phase,
        show(unit.since) if unit.since else "",
        unit.stand or "",
        unit.level or "",
        f"{unit.failures:,}",
        amount(unit.exposure, unit.exposure_unit),
        pairs(unit.attributes),
    )


def pairs(attributes: Mapping[str, Value]) -> str:
    return ", ".join(f"{name}={value}" for name, value in attributes.items())


def training(history: UnitHistory) -> tuple[Series, list[str]]:
    """Return a unit's numeric attributes by failure, a series for each unit of measure, and any warnings."""
    series: Series = defaultdict(list)
    texts: defaultdict[str, list[str]] = defaultdict(list)
    for number, failed in enumerate(history.failed, 1):
        for name, value in failed.attributes.items():
            if found := quantity(value):
                series[name, found[1]].append((number, found[0]))
            elif value != "":
                texts[name].append(quoted(value))
    warnings = []
    for name in dict.fromkeys(name for name, _ in series):
        if len(own := [unit or "no unit" for other, unit in series if other == name]) > 1:
            warnings.append(f"{quoted(name)} is given in {' and in '.join(own)}, so each has a chart of its own.")
        if texts[name]:
            warnings.append(f"{quoted(name)} is sometimes a text ({some(texts[name])}), which its chart leaves out.")
    return dict(series), warnings
