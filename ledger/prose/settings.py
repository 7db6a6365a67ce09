"""Populations' settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledger.prose.parts import Figures, Lead, Prose

if TYPE_CHECKING:
    from ledger.queries.status.populations import PopulationSettings


def populations(found: Sequence[PopulationSettings]) -> Prose:
    for one in found:
        yield Lead(one.name)
        yield settings(one)
    if not found:
        yield "The ledger has no populations yet."


def settings(population: PopulationSettings) -> Figures:
    unused = ("strict", "no"), ("retired", "no"), ("fixes", "none"), ("plan", "none")
    return Figures([row for row in population.settings.described().items() if row not in unused])
