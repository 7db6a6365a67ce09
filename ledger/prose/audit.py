"""What was recorded: the log, a unit's history, and what is not counted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import TYPE_CHECKING, Literal

from ledger.model.errors import quoted
from ledger.model.priors import Prior
from ledger.model.programme import AcceptancePlan, Fix, Redundancy
from ledger.model.quantities import parse_duration
from ledger.model.scale import scale_of_target
from ledger.model.wording import exact_amount, plural, some
from ledger.prose.parts import (
    SCREENFUL,
    Aside,
    Block,
    Bullet,
    Figures,
    Lead,
    Prose,
    ShowTime,
    Table,
    cut,
    listed,
    timed,
    warnings,
)
from ledger.prose.units import training

if TYPE_CHECKING:
    from ledger.figures.held import HeldEntry, RejectedEntry
    from ledger.queries.audit.history import UnitHistory
    from ledger.queries.audit.log import LogEntry
    from ledger.queries.audit.verify import Verification

_MOST_ROWS, _MOST_ON_A_PAGE = 1000, 200
_RUN_HEADERS = ("start", "end", "outcome", "stand", "levels", ">failures", ">exposure")
_EVENT_HEADERS = (">seq", "kind", "at", "population", "unit", "details", ">batch", "source", "author", "recorded")


def log(
    entries: Sequence[LogEntry], show: ShowTime, *, cut_to: Literal["first", "last"] | None, verbose: bool = True
) -> Prose:
    table = Table(_EVENT_HEADERS, _event_rows(entries, show))
    yield "No event matches." if not entries else table if verbose else table.without("source", "recorded")
    if cut_to:
        yield Aside(f"These are the {cut_to} {len(entries)}. For more, pass --limit.")


def log_line(entry: LogEntry, show: ShowTime, *, verbose: bool) -> str:
    """One event of a log that is followed, where no table can be laid out."""
    table = Table(_EVENT_HEADERS, _event_rows([entry], show))
    (row,) = (table if verbose else table.without("source", "recorded")).without(">batch").rows
    return "  ".join(str(cell) for cell in row if cell)


def held(found: Sequence[HeldEntry], show: ShowTime) -> Prose:
    if not found:
        yield "No event is held."
        return
    yield (
        f"{plural(len(found), 'event is', 'events are')} held: "
        "not counted yet, since each does not fit its unit's history."
    )
    yield from _held_table(found, show)
    yield "Each begins to count when the missing event arrives, or the wrong one is voided. See: ledger audit unit UNIT"


def _held_table(found: Sequence[HeldEntry], show: ShowTime) -> Prose:
    rows = [(h.seq, h.population, h.unit, show(h.at), timed(h.reason, show)) for h in found[:_MOST_ROWS]]
    yield Table([">seq", "population", "unit", "at", "reason"], rows)
    if len(found) > len(rows):
        yield f"  and {len(found) - len(rows):,} more, which --json lists."


def rejected(found: Sequence[RejectedEntry], show: ShowTime) -> Prose:
    if not found:
        yield "Nothing is rejected."
        return
    yield f"{plural(len(found), 'message')} could not be read, and may hide a failure:"
    for entry in found:
        yield Lead(f"seq {entry.seq}, {show(entry.recorded_at)}, from {entry.source}")
        yield f"  {entry.text[:300]}{'…' * (len(entry.text) > 300)}"
        yield f"  {entry.cause}"
    yield "Record what each one meant, then run: ledger void SEQ --reason TEXT (or --rejected, for all)"


def verification(result: Verification, *, with_head: bool) -> Prose:
    if not result.ok:
        yield from ("The ledger does not verify.", *result.problems)
        return
    if result.not_checked:
        yield "The events since that head are as they were written, and follow on from it."
        yield f"Not checked: {'; '.join(result.not_checked)}. Run it with no --since for those."
    else:
        events = "The one event" if result.seq == 1 else f"All {result.seq:,} events"
        yield f"{events}, the balances and every snapshot are as they were written."
    yield f"Head: {result.seq}:{result.hash}"
    if not with_head:
        yield Aside("Keep the head elsewhere: only --head can show a cut-off tail or a wholesale rewrite.")


def unit(histories: Sequence[UnitHistory], show: ShowTime) -> Prose:
    for history in histories:
        yield Lead(unit_adds(history))
        if history.attributes:
            yield Figures([(name, str(value)) for name, value in history.attributes.items()])
        yield from warnings(training(history)[1])
        yield from runs(history, show, _MOST_ROWS)
        items = [Bullet(None, f"{show(one.at)}, {timed(one.reason, show)} (seq {one.seq})") for one in history.held]
        title = "Not counted yet, since they do not fit its history"
        yield from listed(title, cut(items[:_MOST_ROWS], len(items)), urgent=True, wide=True)
        yield Block(
            _titled("events", history.events, SCREENFUL),
            [Table(_EVENT_HEADERS, _event_rows(history.events[-SCREENFUL:], show))],
            wide=True,
        )


def runs(history: UnitHistory, show: ShowTime, most: int = _MOST_ON_A_PAGE) -> Iterator[Block]:
    if rows := _run_rows(history, show):
        yield Block(_titled("runs", rows, most), [Table(_RUN_HEADERS, rows[-most:])], wide=True)


def _titled(noun: str, rows: Sized, most: int) -> str:
    return f"Its {noun}" if len(rows) <= most else f"The last {most:,} of its {len(rows):,} {noun}"


def unit_adds(history: UnitHistory) -> str:
    adds = f"{plural(history.failures, 'failure')} and {exact_amount(history.exposure, history.exposure_unit)}"
    said = f"{history.unit} adds {adds} to {history.population}, in {plural(len(history.runs), 'run')}."
    names = [f"{quoted(name.unit)} in {quoted(name.population)}" for name in history.renamed_to]
    return f"{said} It was renamed: see {some(names)}." if names else said


def _run_rows(history: UnitHistory, show: ShowTime) -> list[tuple[str, ...]]:
    return [
        (
            show(run.start),
            show(run.end) if run.end else "",
            run.outcome,
            run.stand or "",
            ", ".join(run.levels),
            f"{run.failures}" + f" (+{run.excluded_failures} excluded)" * bool(run.excluded_failures),
            exact_amount(run.exposure, history.exposure_unit),
        )
        for run in history.runs
    ]


def _event_rows(entries: Iterable[LogEntry], show: ShowTime) -> list[tuple[str, ...]]:
    return [
        (
            str(e.seq),
            e.kind + " (voided)" * e.voided,
            show(e.at) if e.at else "",
            e.population or "",
            e.unit or "",
            "; ".join(filter(None, [details(e), _voided(e, show)])),
            str(e.batch),
            e.source,
            e.author,
            show(e.recorded_at),
        )
        for e in entries
    ]


def _voided(entry: LogEntry, show: ShowTime) -> str:
    by = entry.voided_by
    return f"voided by {by.author} at {show(by.at)} (seq {by.seq}): {by.reason}" if by else ""


def details(entry: LogEntry, without: str = "", *, in_words: bool = False) -> str:
    """Return the fields that have no column of their own in a table. `in_words` is for use in a sentence."""
    extra = {field: value for field, value in (entry.model_extra or {}).items() if field != without}
    if isinstance(extra.get("prior"), dict):
        extra["prior"] = Prior.model_validate(extra["prior"])
    if ranges := extra.get("acceleration_range"):
        extra["acceleration_range"] = {level: f"{low:.15g}..{high:.15g}" for level, (low, high) in ranges.items()}
    if mtbf := extra.get("target_mtbf"):
        extra["target_mtbf"] = _target(mtbf, as_recorded=not in_words)
    if isinstance(extra.get("plan"), dict):
        extra["plan"] = AcceptancePlan.model_validate(extra["plan"])
    for field, model in ("fixes", Fix), ("redundancy", Redundancy):
        if extra.get(field):
            extra[field] = [f"{name} ({model.model_validate(one)})" for name, one in extra[field].items()]
    if entry.kind == "system":
        extra["parts"] = [
            f"{part['count']:,} {part['population']} at {part['mttr']} {_plain(part.get('mode_mttr', {}))}".strip()
            for part in extra.get("parts", [])
        ]
    if in_words:
        extra = {field.replace("_", " ").replace("mtbf", "MTBF"): value for field, value in extra.items()}
        extra.pop("system", None)  # the sentence is about that system
    return ", ".join(field if value is True else f"{field} {_plain(value)}" for field, value in extra.items())


def failure_count(entry: LogEntry) -> int:
    """Return the number of failures in an event that is known to have some."""
    fields = entry.model_extra or {}
    return int(fields.get("failures", fields.get("count", 1)))


def _target(text: str, *, as_recorded: bool) -> str:
    """A target is recorded in hours. If it was typed in years, or is very long, give its size in years."""
    duration = parse_duration(text)
    scale = scale_of_target(float(duration), duration.unit)
    size = scale.stated_length(float(duration))
    if not as_recorded:
        return size
    return text if scale.shown == scale.unit else f"{text} ({size})"


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={_plain(item)}" if key else _plain(item) for key, item in value.items())
    if isinstance(value, float):
        return f"{value:.15g}"
    return some([*map(str, value)], 10) if isinstance(value, list) else str(value)
