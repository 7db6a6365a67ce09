"""What can go wrong, said as where, what, and what to do."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledger.model.messages import PYTHON, Message, Remedy, joined, remedies_in, worded

MAX_PROBLEMS = 20
NOTHING_RECORDED = "Nothing was recorded."


class LedgerError(Exception):
    """The ledger refused or failed. Nothing is half-written."""

    # Lines stay apart so that a line break inside a user's name cannot pass for one of ours.
    def __init__(self, *parts: str | Remedy) -> None:
        """Each text is a line, and each remedy goes at the end of the line before it."""
        lines: list[str] = []
        for part in parts:
            lines.append(Message(lines.pop(), part) if isinstance(part, Remedy) else part)
        super().__init__(*lines)
        self.lines = tuple(lines)

    def __str__(self) -> str:
        return "\n".join(worded(line, PYTHON) for line in self.lines)

    @property
    def message(self) -> Message:
        """The lines as one message, to be told as part of another."""
        return joined(" ", [line for line in self.lines if line != NOTHING_RECORDED])


class InputError(LedgerError, ValueError):
    """An argument or an event cannot be accepted."""

    def at(self, place: str) -> "InputError":
        """Return the same error, with its place before each line."""
        return InputError(*(Message(f"{place}: ", line) for line in self.lines))


class ConflictError(InputError):
    """An id is already in the ledger with other content."""


class ForbiddenError(InputError):
    """The sender's token does not allow it."""


class NotFoundError(LedgerError, LookupError):
    """There is no such ledger, population, unit, event or snapshot."""


class UnavailableError(LedgerError):
    """The database cannot be reached or written just now. It is safe to try again."""


def no_temporary_space(cause: object) -> UnavailableError:
    return UnavailableError(f"The temporary folder: {cause}. Free some space, or set TMPDIR.")


class Problem(NamedTuple):
    place: str
    cause: str
    conflict: bool = False


class Problems:
    """Collects what is wrong with an input, so that one run shows the first twenty faults."""

    def __init__(self, most: int = MAX_PROBLEMS) -> None:
        self.found: list[Problem] = []
        self._most = most

    def add(self, place: str, cause: str, *, conflict: bool = False) -> None:
        if (problem := Problem(place, cause, conflict)) not in self.found[-MAX_PROBLEMS:]:
            self.found.append(problem)

    @property
    def full(self) -> bool:
        return len(self.found) > self._most

    def raise_any(self) -> None:
        if not self.found:
            return
        # The reader and the store each find problems in order, but they take turns, so the list needs sorting.
        self.found.sort(key=lambda problem: _order(problem.place))
        lines = list(_told(self.found[:MAX_PROBLEMS]))
        if len(self.found) > MAX_PROBLEMS == len(lines):
            lines.append(f"These are the first {MAX_PROBLEMS} problems; there are more.")
        error = ConflictError if all(problem.conflict for problem in self.found) else InputError
        raise error(*lines, NOTHING_RECORDED)


def _told(problems: list[Problem]) -> Iterator[str]:
    """Yield each problem's line. A cause that has a remedy is told once, since that remedy mends it everywhere."""
    told = set()
    for place, cause, _ in problems:
        if cause not in told:
            yield Message(f"{place}: ", cause) if place else cause
        if remedies_in(cause):
            told.add(cause)


def _order(place: str) -> tuple[str, int]:
    file, _, spot = place.rpartition(", ")
    return file, int("".join(filter(str.isdecimal, spot)) or 0)


def quoted(value: object, limit: int = 80) -> str:
    text = str(value)
    return f'"{text[:limit]}…"' if len(text) > limit else f'"{text}"'


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing when no choice is close."""
    from difflib import get_close_matches  # every command loads this module, and few need this

    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:200], by_lower, n=1)
    return f" Did you mean {quoted(by_lower[close[0]])}?" if close else ""


def missing_extra(extra: str, purpose: str) -> LedgerError:
    return LedgerError(
        f'{purpose} needs the "{extra}" extra. In the magnet-ledger checkout, run: pip install ".[{extra}]"'
    )
