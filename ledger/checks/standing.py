"""From findings to doubts: one for each cause, with its id, its worth, and whether it has been accepted."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from fractions import Fraction
from itertools import repeat
from typing import NamedTuple, cast

from ledger.checks.context import CheckContext, Finding, Move
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import Accept
from ledger.model.instants import from_us
from ledger.model.messages import Message, Remedy, do, remedies_in, remedy
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.wording import some

COUNTED_APART = ("held", "rejected", "gap")  # the kinds that are events, with counts and lists of their own
_MOST_SEQS = 1000  # an acceptance names at most this many of a finding's events: the latest


class Acceptance(Result):
    by: str
    at: datetime
    reason: str
    seq: int


class Doubt(Result):
    """A doubt or a caveat. At worst it adds `failures` and takes away `exposure`; both are None if it is unbounded."""

    id: str
    kind: str
    population: str | None
    text: Said
    remedy: Said
    seqs: list[int]
    failures: int | None
    exposure: float | None
    exposure_unit: str
    accepted: Acceptance | None
    keeps_verdict: bool = False  # True if the verdict, and that of any system, is sure to be the same at worst

    @property
    def remedies(self) -> list[Remedy]:
        """The ways to settle it, the likeliest first. Each prints as a sentence."""
        return remedies_in(self.remedy)


class Raised(NamedTuple):
    doubt: Doubt
    findings: list[Finding]


class Worst(NamedTuple):
    """The worst reading of all open doubts: more failures, by mode, and less exposure, confirmed and in the prior."""

    failures: tuple[tuple[str | None, int], ...] = ()
    exposure: Fraction = Fraction()
    prior_exposure: float = 0
    unbounded: bool = False
    forgiven: tuple[tuple[str | None, int], ...] = ()  # failures that count after all, by mode
    moves: tuple[Move, ...] = ()

    def counted(self, settings: Settings) -> int:
        more = sum(count for mode, count in self.failures if mode not in settings.excluded_modes)
        return more + sum(count for mode, count in self.forgiven if settings.forgives(mode))


def raised(context: CheckContext, kinds: Mapping[str, Callable[[CheckContext], Iterable[Finding]]]) -> list[Raised]:
    """Run the checks of these kinds, and return their doubts as of `at`, both open and accepted."""
    return weighed(context, {kind: list(find(context)) for kind, find in kinds.items()})


def weighed(context: CheckContext, found: Mapping[str, Sequence[Finding]]) -> list[Raised]:
    """Group findings into doubts. An acceptance must name all the events of a finding, so a new one reopens it."""
    acceptances = _acceptances(context) if any(found.values()) else {}
    accepted_kinds, groups = {kind for kind, _, _ in acceptances}, defaultdict(list)
    for kind, unordered in found.items():
        findings = sorted(unordered, key=lambda finding: finding.label)
        named = first_seqs(context, findings) if kind in accepted_kinds else repeat(set[int]())
        for finding, seqs in zip(findings, named, strict=False):
            to_name = seqs if finding.accepted_after is None else set()
            candidates = (
                () if finding.unbounded else acceptances.get((kind, finding.terms, max(to_name, default=0)), ())
            )
            covering = (
                one.shown for one in candidates if one.seq > (finding.accepted_after or 0) and to_name <= one.seqs
            )
            groups[kind, finding.cause, next(covering, None)].append(finding)
    return [
        Raised(_doubt(context, kind, _id(context, kind, findings), so_far, accepted), findings)
        for (kind, _, accepted), findings in groups.items()
        if (so_far := [finding for finding in findings if finding.since_us <= context.at_us])
    ]


def still_open(found: Iterable[Raised]) -> list[Raised]:
    return [one for one in found if one.doubt.accepted is None]


def worst(context: CheckContext, found: Iterable[Raised]) -> Worst:
    findings = [finding for one in still_open(found) for finding in one.findings if finding.since_us <= context.at_us]
    return Worst(
        tuple(
            (finding.mode, finding.failures) for finding in findings if finding.failures and not finding.are_forgiven
        ),
        _less(context, findings, confirmed=True),
        sum(finding.prior_exposure for finding in findings),
        any(finding.unbounded for finding in findings),
        tuple((finding.mode, finding.failures) for finding in findings if finding.failures and finding.are_forgiven),
        tuple(finding.move for finding in findings if finding.move),
    )


def first_seqs(context: CheckContext, findings: Sequence[Finding]) -> Iterator[set[int]]:
    """Yield each finding's seqs as first entered, so that an acceptance still holds after a copy by release 0.2."""
    named = [sorted(finding.seqs)[-_MOST_SEQS:] for finding in findings]
    entered = context.facts.as_entered(seq for seqs in named for seq in seqs)
    return ({entered[seq].first.seq for seq in seqs} for seqs in named)


def _less(context: CheckContext, findings: Sequence[Finding], *, confirmed: bool) -> Fraction:
    cuts = [cut for finding in findings for cut in finding.cuts]
    cut = context.worth(cuts, confirmed=confirmed) if cuts else Fraction()
    return sum((finding.exposure for finding in findings if finding.exposure), cut)


def _id(context: CheckContext, kind: str, findings: Sequence[Finding]) -> str:
    """Make a doubt's id from all of its findings, even later ones, so that the id is the same at every `at`."""
    place = "" if findings[0].everywhere else context.population
    return canonical.digest("\0".join([kind, place, findings[0].cause, *(finding.label for finding in findings)]))[:10]


def _doubt(
    context: CheckContext, kind: str, id: str, findings: Sequence[Finding], accepted: Acceptance | None
) -> Doubt:
    first, *others = findings
    text, remedies = first.text, _for_all(findings)
    if others:
        units = [quoted(unit) for unit in dict.fromkeys(f.unit for f in others) if unit and unit != first.unit]
        text = Message(
            text, f" The same goes for {some(units)}." if units else f" There are {len(others):,} more like it."
        )
    if not first.unbounded:
        remedies.append(remedy("accept it", do("accept", id), assuming=first.unless))
    less = float(_less(context, findings, confirmed=False)) + sum(finding.prior_exposure for finding in findings)
    return Doubt(
        id=id,
        kind=kind,
        population=None if first.everywhere else context.population,
        text=text,
        remedy=Message(*remedies),
        seqs=sorted({seq for finding in findings for seq in finding.seqs}),
        failures=None if first.unbounded else sum(finding.failures for finding in findings),
        exposure=None if first.unbounded else less,
        exposure_unit=context.settings.exposure_unit,
        accepted=accepted,
    )


def _for_all(findings: Sequence[Finding]) -> list[Remedy]:
    """Give each remedy of the first finding the actions of the others too, so that it settles the whole doubt."""
    merged = []
    for index, first in enumerate(findings[0].mend):
        own = {id(finding.mend): finding.mend[index : index + 1] for finding in findings}.values()
        actions = {repr(action): action for mend in own for one in mend for action in one.actions}.values()
        voided = dict.fromkeys(seq for action in actions if action.command == "void" for seq in action.arguments)
        others = [action for action in actions if not (action.command == "void" and action.arguments)]
        merged.append(first._replace(actions=[*[do("void", *voided)] * bool(voided), *others]))
    return merged


class _Accepted(NamedTuple):
    seq: int  # at which it was first entered
    seqs: frozenset[int]  # the events that it named
    shown: Acceptance


def _acceptances(context: CheckContext) -> dict[tuple[str, str | None, int], list[_Accepted]]:
    """Return the acceptances in force, by kind of doubt, terms, and each event that they name. All are under 0 too."""
    rows = context.facts.live_of_kind("accept", context.population)
    traced, found = context.facts.trace(row.seq for row in rows), defaultdict(list)
    firsts: dict[tuple[int, str], Acceptance] = {}  # a large doubt takes several events of one batch
    for row in rows:
        event, (first, batch, *_) = cast(Accept, row.event()), traced[row.seq]
        shown = Acceptance(by=batch.author, at=from_us(first.recorded_at_us), reason=event.reason, seq=row.seq)
        accepted = _Accepted(first.seq, frozenset(event.seqs), firsts.setdefault((batch.batch, event.doubt), shown))
        terms = _system_in(event.terms) if event.of == "decision" else event.terms
        for seq in 0, *event.seqs:
            found[event.of, terms, seq].append(accepted)
    return found


def _system_in(terms: str | None) -> str | None:
    """Return the part of a decision's terms that names a system. Release 0.2 put the decision's words before it."""
    _, found, name = (terms or "").rpartition('for "')
    return found + name if found else None


def last_acceptance(context: CheckContext, kind: str, terms: str | None) -> int:
    """Return the seq at which a doubt of this kind was last accepted on these terms, or 0."""
    return max((one.seq for one in _acceptances(context).get((kind, terms, 0), ())), default=0)
