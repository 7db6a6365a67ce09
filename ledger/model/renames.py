"""What a recorded name is called now.

A rename is one event, and applies to everything that was recorded before it. Nothing is copied: each reader asks
`Names` for the names of an event, given the names that it was recorded with and its seq.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from heapq import merge
from itertools import product
from operator import itemgetter
from typing import Any, get_args

from ledger.model.events import Event, Population, Renamable, Rename, System
from ledger.model.settings import Settings

SORTS: tuple[str, ...] = get_args(Renamable)
Fields = Mapping[str, Any]
_seq_of = itemgetter(0)


class Names:
    def __init__(self, renames: Sequence[tuple[int, Rename]] = ()) -> None:
        """`renames` are the live renames, in order, each with its seq."""
        self.renames, self._seqs = renames, [seq for seq, _ in renames]
        self.last_seq = self._seqs[-1] if renames else 0
        self._by_old_name: defaultdict[tuple[str, Any], list[tuple[int, Rename]]] = defaultdict(list)
        self._kin: dict[str, dict[Any, frozenset[str]]] = {}  # by sort, then by name
        self._changes: dict[tuple[object, ...], dict[str, str]] = {}
        for seq, rename in renames:
            self._by_old_name[rename.what, rename.old].append((seq, rename))
            family = self.kin(rename.what, rename.old) | self.kin(rename.what, rename.new)
            self._kin.setdefault(rename.what, {}).update(dict.fromkeys(family, family))
        self.sorts = self._kin.keys()

    def __bool__(self) -> bool:
        return bool(self.renames)

    def kin(self, what: str, *names: str) -> frozenset[str]:
        """These names and all that renames connect to them: every spelling under which an event may be stored."""
        families = self._kin.get(what, {})
        return frozenset(names).union(*[families[name] for name in names if name in families])

    def family_names(self, fields: Fields) -> dict[str, str]:
        """Return a stand-in for each of these names. Names that renames connect have the same stand-in."""
        return {what: min(self.kin(what, fields[what])) for what in self.sorts if fields.get(what)}

    def involve(self, fields: Fields) -> bool:
        """Whether any of these names is the old or the new one of some rename."""
        return any(fields.get(what) in families for what, families in self._kin.items())

    def spellings(self, event: Event) -> Iterator[Event]:
        """Yield the event under every combination of the spellings that renames connect to its names."""
        sorts = [what for what in self.sorts if event.__dict__.get(what)]
        for names in product(*(sorted(self.kin(what, event.__dict__[what])) for what in sorts)):
            yield event.model_copy(update=dict(zip(sorts, names, strict=True)))

    def applied(self, fields: Fields, seq: int) -> Iterator[tuple[int, Rename]]:
        """The renames that changed the names of an event recorded at `seq`, in order."""
        names = {what: fields.get(what) for what in SORTS}
        while due := [
            (later, rename)
            for name in names.items()
            for later, rename in self._by_old_name.get(name, ())
            if later > seq and rename.population in (None, names["population"])
        ]:
            seq, rename = min(due, key=_seq_of)
            names[rename.what] = rename.new
            yield seq, rename

    def changes(self, fields: Fields, seq: int) -> dict[str, str]:
        """Today's names for an event recorded at `seq`, where they differ. The result must not be changed."""
        if seq >= self.last_seq:
            return {}
        names = [name if (name := fields.get(what)) in families else None for what, families in self._kin.items()]
        key = bisect_right(self._seqs, seq), fields.get("population"), *names
        if (found := self._changes.get(key)) is None:
            found = self._changes[key] = self.changes_until(fields, seq, self.last_seq)
        return found

    def changes_until(self, fields: Fields, seq: int, until: int) -> dict[str, str]:
        """Like `changes`, but return the names as they were at the seq `until`."""
        names: dict[str, str] = {rename.what: rename.new for at, rename in self.applied(fields, seq) if at <= until}
        return {what: name for what, name in names.items() if name != fields[what]}

    def now(self, what: str, name: Any, seq: int, population: str | None = None) -> Any:
        """What one name, used at `seq` in that population, is called today."""
        return self.changes({"population": population, what: name}, seq).get(what, name)

    def event(self, event: Event, seq: int) -> Event:
        changes = self.changes(event.__dict__, seq)
        return event.model_copy(update=changes) if changes else event

    def called_at(self, population: str, seq: int) -> list[str]:
        """The names that a population had at `seq`: several, if others have since been merged into it."""
        kin = self.kin("population", population)
        return sorted(name for name in kin if self.now("population", name, seq) == population)

    @cached_property
    def given_up(self) -> dict[tuple[str, str], list[tuple[int, Rename]]]:
        """By sort and name, the renames that took away a name which no later rename gave back."""
        found: dict[tuple[str, str], list[tuple[int, Rename]]] = {}
        for seq, rename in self.renames:
            found.pop((rename.what, rename.new), None)
            found.setdefault((rename.what, rename.old), []).append((seq, rename))
        return found

    def settings(self, events: Iterable[tuple[int, Population]]) -> dict[str, Settings]:
        """What these `population` events add up to, in order, with each rename applied where it came."""
        found: dict[str, Settings] = {}
        steps: Iterable[tuple[int, Population | Rename]] = merge(events, self.renames, key=_seq_of)
        for _, event in steps:
            if isinstance(event, Rename):
                found = settings_after(event, found)
            else:
                found[event.population] = found.get(event.population, Settings()).changed_by(event)
        return found

    def system(self, system: System, seq: int) -> System:
        """A system that was defined at `seq`, under today's names."""
        parts = {}
        for part in system.parts:
            mode_mttr = {self.now("mode", mode, seq, part.population): mttr for mode, mttr in part.mode_mttr.items()}
            name = self.now("population", part.population, seq)
            parts[name] = part.model_copy(update={"population": name, "mode_mttr": mode_mttr})
        spares = {self.now("population", name, seq): one for name, one in (system.redundancy or {}).items()}
        return system.model_copy(update={"parts": tuple(parts.values()), "redundancy": spares or None})


def settings_after(rename: Rename, before: dict[str, Settings]) -> dict[str, Settings]:
    """Move factors, exclusions, fixes and priors to the new name. In a merge, the new name keeps any of its own."""
    if rename.what in ("unit", "stand"):
        return before
    old, new = rename.old, rename.new

    def moved(by_name: Mapping[str, Any]) -> dict[str, Any]:
        return {new if name == old else name: value for name, value in by_name.items()}

    def changes(settings: Settings) -> dict[str, object]:
        if rename.what == "level":
            return {field: moved(getattr(settings, field)) for field in ("acceleration", "acceleration_range")}
        if rename.what == "mode":
            excluded = tuple(sorted(moved(dict.fromkeys(settings.excluded_modes))))
            return {"excluded_modes": excluded, "fixes": moved(settings.fixes)}
        parts = [
            p.model_copy(update={"population": new}) if p.population == old else p for p in settings.prior.inherited
        ]
        return {"prior": settings.prior.model_copy(update={"inherited": tuple(parts)})}

    after = {
        name: settings.model_copy(update=changes(settings)) if rename.population in (None, name) else settings
        for name, settings in before.items()
    }
    if rename.what == "population" and (leaving := after.pop(old, None)) and not after.get(new, Settings()).is_set:
        after[new] = leaving
    return after
