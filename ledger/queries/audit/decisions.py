"""Who decided what, when and why: settings, voids, corrections, renames and acceptances."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Literal, cast

from ledger.figures.news import replaced_rows
from ledger.model.events import Rename
from ledger.model.results import Result
from ledger.queries.audit.log import LogEntry, entries
from ledger.reducer.tally import TALLIED
from ledger.store.facts.facts import Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import View

Action = Literal["set", "void", "correct", "replace", "rename", "accept"]
_OF_KIND: dict[str, Action] = {"population": "set", "system": "set", "accept": "accept", "rename": "rename"}
_OF_VIA: dict[str | None, Action] = {None: "void", "batch": "void", "correct": "correct", "replace": "replace"}


class Decision(Result):
    """One decision. `event` is the event that made it or, for voids, the first event voided, with `counts` by kind."""

    seq: int
    recorded_at: datetime
    author: str
    reason: str | None
    action: Action
    event: LogEntry
    counts: dict[str, int]
    units: list[str]  # the first few that an acceptance is about


def decisions(view: View, population: str, since: int, limit: int | None) -> tuple[list[Decision], int]:
    """Return the latest `limit` decisions recorded after the seq `since`, in order, and the count of them all."""
    facts, ever = view.facts, view.facts.renames.ever
    rows = [row for kind in ("population", "accept") for row in facts.of_kind(kind, population)]
    renames = list(journal.of_kind(view.transaction, "rename", view.seq))
    voided: defaultdict[int, dict[int, tuple[str, int]]] = defaultdict(dict)
    for batch, name, kind, seq, first, count in journal.voids_by_batch(view.transaction, since, view.seq):
        if kind == "void":  # a void of a void concerns the population of the original event
            (original,) = journal.originals(view.transaction, facts.by_seq([seq]))
            name, first = original.population, original.seq
        if population in (name, ever.now("population", name, first)) or (name is None and kind != "remark"):
            voided[batch] |= {} if kind in ("remark", "system") else {seq: (kind, count)}
    of_renames = {row.batch for row in renames}  # release 0.2 renamed by voids and settings, which are no decisions
    made = [row for row in renames if voided.get(row.batch) or _bears_on(view, population, row)]
    made += [row for row in rows if row.batch not in of_renames]
    found: dict[int, Counter[str]] = {row.seq: Counter() for row in made if row.seq > since}
    # A table row that has only grown is new evidence, so replacing it is not a decision.
    grown = Counter(
        c.new.batch for c in replaced_rows(view, since) if c.how == "grown" and c.new and c.new.population == population
    )
    for batch, kinds in voided.items():
        counts = sum((Counter({kind: count}) for kind, count in kinds.values()), Counter[str]()) - Counter(
            lifetime=grown[batch]
        )
        found |= {min(kinds): counts} if counts and batch not in of_renames else {}
    latest = sorted(found)[-limit if limit else 0 :]
    return list(_described(view, {seq: found[seq] for seq in latest})), len(found)


def _bears_on(view: View, population: str, row: Stored) -> bool:
    rename, names = cast(Rename, row.event()), view.facts.renames.ever
    if scope := rename.new if rename.what == "population" else rename.population:
        return bool(names.now("population", scope, row.seq) == population)
    settings, accounts = view.settings(population), view.used(*TALLIED, population=population)
    used = {
        *settings.acceleration,
        *settings.excluded_modes,
        *settings.fixes,
        *(name for account in accounts for name in account[1:]),
    }
    return rename.in_place and not used.isdisjoint(names.kin(rename.what, rename.new))


def system_decisions(view: View, system: str, since: int) -> list[Decision]:
    """Return the decisions that set the system, or voided one of its settings, after the seq `since`."""
    transaction = view.transaction
    own = [row for row in journal.of_kind(transaction, "system", view.seq) if row.event().__dict__["system"] == system]
    voids = journal.by_seq(
        transaction, map(min, journal.voids_of(transaction, (row.seq for row in own), view.seq).values())
    )
    of_renames = {row.batch for row in journal.of_kind(transaction, "rename", view.seq)}
    made = [row for row in (*own, *voids) if row.seq > since and row.batch not in of_renames]
    return list(_described(view, {row.seq: Counter({"system": 1} if row.kind == "void" else {}) for row in made}))


def _described(view: View, counts: dict[int, Counter[str]]) -> Iterator[Decision]:
    for entry in entries(view.facts, view.facts.by_seq(counts)):
        fields, event = entry.model_extra or {}, entry
        if entry.kind == "void":
            (event,) = entries(Facts(view.transaction, entry.seq - 1), view.facts.by_seq([fields["voids"]]))
        yield Decision(
            seq=entry.seq,
            recorded_at=entry.recorded_at,
            author=entry.author,
            reason=fields.get("reason") or fields.get("note"),
            action=_OF_KIND.get(entry.kind) or _OF_VIA.get(fields.get("via"), "void"),
            event=event,
            counts=dict(sorted(counts[entry.seq].items())),
            units=sorted({row.unit for row in view.facts.by_seq(fields.get("seqs", [])[:100]) if row.unit})[:4],
        )
