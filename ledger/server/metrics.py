"""Metrics for Prometheus."""

from collections.abc import Callable, Iterator

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import CollectorRegistry

from ledger.book import Ledger, handle_of
from ledger.model.wording import printable
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.populations import status
from ledger.queries.status.stands import stands
from ledger.queries.status.tallies import tallies

# Gauges, not counters: a void can lower any of them.
_OF_POPULATION = {
    "failures": ("failures", "Failures that count: n."),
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
_OF_SYSTEM: dict[str, tuple[str, Callable[[SystemStatus], float | None]]] = {
    "met": ("1 if the verdict is met, and else 0.", lambda one: one.verdict == "met"),
    "confidence": ("The confidence that the target availability is reached.", lambda one: one.confidence),
    "confidence_at_worst": (
        "The same on confirmed exposure, if every open doubt holds.",
        lambda one: one.confidence_at_worst,
    ),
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
            family = GaugeMetricFamily(f"ledger_{name}", meaning, labels=["population"])
            for population in now.populations:
                if (value := getattr(population, field)) is not None:
                    family.add_metric([_label(population.name)], value)
            yield family
        met = GaugeMetricFamily("ledger_met", "1 if the verdict is met, and else 0.", labels=["population"])
        for population in now.populations:
            met.add_metric([_label(population.name)], population.verdict == "met")
        yield met
        for name, (meaning, figure) in _OF_SYSTEM.items():
            family = GaugeMetricFamily(f"ledger_system_{name}", meaning, labels=["system"])
            for system in now.systems:
                if (value := figure(system)) is not None:
                    family.add_metric([_label(system.name)], value)
            yield family
        silence = GaugeMetricFamily(
            "ledger_stand_silence_seconds", "Since the stand was last heard from.", labels=["stand"]
        )
        running = GaugeMetricFamily("ledger_stand_running_units", "Units on test there.", labels=["stand"])
        for name in sorted({part.stand for part in parts if part.stand and part.silence is not None}):
            own = [part for part in parts if part.stand == name]
            silence.add_metric([_label(name)], 3600 * min(part.silence for part in own if part.silence is not None))
            running.add_metric([_label(name)], sum(part.running for part in own))
        yield from (silence, running)


def _label(name: str) -> str:
    """The format escapes quotes and line feeds, but would pass other control characters through."""
    return "\n".join(map(printable, name.split("\n")))
