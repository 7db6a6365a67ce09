"""Who decided what, when and why: settings, voids, corrections, renames and acceptances."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Literal, cast

from ledger.model.events import Rename
from ledger.model.results import Result
from ledger.queries.audit.log import LogEntry, entries
from ledger.store.record import journal
from ledger.store.view import View

Action = Literal["set", "void", "correct", "replace", "rename", "accept"]
_OF_KIND: dict[str, Action] = {"population": "set", "system": "set", "accept": "accept", "rename": "rename"}
_OF_VIA: dict[str | None, Action] = {None: "void", "batch": "void", "correct": "correct", "replace": "replace"}


class Decision(Result):
    """`event` is the one that made it; or the first that it voided, with `counts` of all by kind."""

    seq: int
    recorded_at: datetime
    author: str
    reason: str | None
    action: Action
    event: LogEntry
    counts: dict[str, int]


def decisions(view: View, population: str, since: int, limit: int | None) -> tuple[list[Decision], int]:
    """The latest that were recorded after the seq `since`, in order, and how many there are in all."""
    transaction = view.transaction
    rows = [
        row for kind in ("population", "accept") for row in journal.of_kind(transaction, kind, view.seq, population)
    ]
    renames = list(journal.of_kind(transaction, "rename", view.seq))
    found: dict[int, Counter[str]] = {}
    voided: defaultdict[int, dict[int, tuple[str, int]]] = defaultdict(dict)
    for batch, name, kind, seq, count in journal.voids_by_batch(transaction, since, view.seq):
        if kind == "void":  # of whatever that was about
            name = journal.originals(transaction, list(journal.by_seq(transaction, [seq])))[0].population
        if name in (None, population) and kind not in ("remark", "system"):
            voided[batch][seq] = kind, count
    for row in renames:  # its voids and its settings are only how it is done
        done = cast(Rename, row.event())
        gives_the_name = done.what == "population" and done.new == population
        if (voided.pop(row.batch, None) or gives_the_name) and row.seq > since:
            found[row.seq] = Counter()
    of_renames = {row.batch for row in renames}
    found |= {row.seq: Counter() for row in rows if row.seq > since and row.batch not in of_renames}
    found |= {min(kinds): Counter(dict(kinds.values())) for kinds in voided.values()}
    latest = sorted(found)[-limit if limit else 0 :]
    return list(_described(view, {seq: found[seq] for seq in latest})), len(found)


def system_decisions(view: View, system: str, since: int) -> list[Decision]:
    """Each time that it was set after the seq `since`, or a setting of it was voided."""
    transaction = view.transaction
    own = [row for row in journal.of_kind(transaction, "system", view.seq) if row.event().__dict__["system"] == system]
    voids = journal.by_seq(
        transaction, map(min, journal.voids_of(transaction, (row.seq for row in own), view.seq).values())
    )
    of_renames = {row.batch for row in journal.of_kind(transaction, "rename", view.seq)}
    made = [row for row in (*own, *voids) if row.seq > since and row.batch not in of_renames]
    return list(_described(view, {row.seq: Counter({"system": 1} if row.kind == "void" else {}) for row in made}))


def _described(view: View, counts: dict[int, Counter[str]]) -> Iterator[Decision]:
    transaction = view.transaction
    for entry in entries(transaction, journal.by_seq(transaction, counts), view.seq):
        fields, event = entry.model_extra or {}, entry
        if entry.kind == "void":
            (event,) = entries(transaction, journal.by_seq(transaction, [fields["voids"]]), entry.seq - 1)
        yield Decision(
            seq=entry.seq,
            recorded_at=entry.recorded_at,
            author=entry.author,
            reason=fields.get("reason") or fields.get("note"),
            action=_OF_KIND.get(entry.kind) or _OF_VIA.get(fields.get("via"), "void"),
            event=event,
            counts=dict(sorted(counts[entry.seq].items())),
        )
