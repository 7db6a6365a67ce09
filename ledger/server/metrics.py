"""Metrics for Prometheus."""

from collections.abc import Callable, Iterable, Iterator

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import CollectorRegistry

from ledger.book import Ledger, handle_of
from ledger.figures.tallies import tallies
from ledger.model.wording import printable
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.plans import PlanStatus
from ledger.queries.status.populations import status
from ledger.queries.status.stands import stands

# Gauges, not counters: a void can lower any of them.
_OF_POPULATION = {
    "failures": ("failures", "Failures that count: n."),
    "forgiven_failures": ("forgiven_failures", "Failures that a fix forgives, and that are not in n."),
    "exposure": ("exposure", "Accelerated exposure, in hours or the clock's unit: T."),
    "confirmed_exposure": ("confirmed_exposure", "The part of the exposure that stands have confirmed."),
    "confidence": ("confidence", "The confidence that the target is reached."),
    "required_confidence": ("required_confidence", "The confidence required."),
    "running_units": ("running", "Units on test."),
    "held_events": ("held", "Events that do not fit their unit's history."),
    "rejected_events": ("rejected", "Unread messages that may concern the population."),
    "open_doubts": ("doubt_count", "Open doubts, held and rejected events among them."),
    "open_caveats": ("caveat_count", "Open caveats."),
    "confidence_at_worst": ("confidence_at_worst", "The confidence on confirmed exposure, if every open doubt holds."),
}
_OF_PLAN: dict[str, tuple[str, Callable[[PlanStatus], float | None]]] = {
    "decision": (
        "1 if the agreed plan accepts, -1 if it rejects, and 0 until then.",
        lambda plan: {"accept": 1, "reject": -1, "continue": 0}[plan.decision],
    ),
    "exposure_needed": ("The exposure until it accepts, if nothing fails.", lambda plan: plan.exposure_needed),
}
_MET = "1 if the verdict is met, and else 0."
_OF_SYSTEM: dict[str, tuple[str, Callable[[SystemStatus], float | None]]] = {
    "met": (_MET, lambda one: one.verdict == "met"),
    "confidence": ("The confidence that the target availability is reached.", lambda one: one.confidence),
    "confidence_at_worst": (
        "The same on confirmed exposure, if every open doubt holds.",
        lambda one: one.confidence_at_worst,
    ),
    "redundant_parts": ("Parts that have spares.", lambda one: sum(bool(part.redundancy) for part in one.parts)),
    "required_confidence": ("The confidence required.", lambda one: one.required_confidence),
    "target_availability": ("The availability required.", lambda one: one.target_availability),
    "availability_lower": (
        "The availability's lower bound.",
        lambda one: one.availability.lower if one.availability else None,
    ),
}


def exposition(book: Ledger) -> bytes:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Collector(book))
    return generate_latest(registry)


class _Collector:
    def __init__(self, book: Ledger) -> None:
        self._book = book

    def collect(self) -> Iterator[GaugeMetricFamily]:
        with handle_of(self._book).viewing() as (view, at_us):
            now = status(view, (), at_us)
            tallied = tallies(view, view.populations, at_us, confirming=False)
            parts = [stand for name, tally in tallied.items() for stand in stands(view, name, tally, at_us)]
        yield GaugeMetricFamily("ledger_seq", "The last event's seq.", now.seq)
        for name, (field, meaning) in _OF_POPULATION.items():
            yield _gauge(name, meaning, "population", ((one.name, getattr(one, field)) for one in now.populations))
        yield _gauge("met", _MET, "population", ((one.name, one.verdict == "met") for one in now.populations))
        for name, (meaning, of_plan) in _OF_PLAN.items():
            plans = ((one.name, of_plan(one.plan)) for one in now.populations if one.plan)
            yield _gauge(f"plan_{name}", meaning, "population", plans)
        for name, (meaning, figure) in _OF_SYSTEM.items():
            yield _gauge(f"system_{name}", meaning, "system", ((one.name, figure(one)) for one in now.systems))
        silences, running = {}, {}
        for name in sorted({part.stand for part in parts if part.stand and part.silence is not None}):
            own = [part for part in parts if part.stand == name]
            silences[name] = 3600 * min(part.silence for part in own if part.silence is not None)
            running[name] = sum(part.running for part in own)
        yield _gauge("stand_silence_seconds", "Since the stand was last heard from.", "stand", silences.items())
        yield _gauge("stand_running_units", "Units on test there.", "stand", running.items())


def _gauge(name: str, meaning: str, label: str, values: Iterable[tuple[str, float | None]]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"ledger_{name}", meaning, labels=[label])
    for whose, value in values:
        if value is not None:
            family.add_metric([_label(whose)], value)
    return family


def _label(name: str) -> str:
    """Make a name safe as a label. The format escapes quotes and line feeds, but not other control characters."""
    return "\n".join(map(printable, name.split("\n")))
