"""What can go wrong, said as where, what, and what to do."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

MAX_PROBLEMS = 20


class LedgerError(Exception):
    """The ledger refused or failed. Nothing is half-written."""

    # Lines stay apart so that a line break inside a user's name cannot pass for one of ours.
    def __init__(self, *lines: str) -> None:
        super().__init__(*lines)
        self.lines = lines

    def __str__(self) -> str:
        return "\n".join(self.lines)


class InputError(LedgerError, ValueError):
    """An argument or an event cannot be accepted."""


class UnsettledError(InputError):
    """A file can be read in more than one way. Each of the `answers` is some reading options that would settle it."""

    def __init__(self, cause: str, *answers: Mapping[str, Any]) -> None:
        super().__init__(cause)
        self.answers = answers

    @property
    def key(self) -> str:
        """A key that is equal for all the rows that raise the same question."""
        return repr(self.answers)


def question_in(error: BaseException | None) -> UnsettledError | None:
    """Find the question among an error's causes, since an error is often reworded with its place on its way up."""
    while error and not (isinstance(error, UnsettledError) and error.answers):
        error = error.__cause__ or error.__context__
    return error if isinstance(error, UnsettledError) else None


class Blank(str):
    """A part of an answer that only the user can fill in. `stand_in` lets a trial go on to the next question."""

    stand_in: str

    def __new__(cls, name: str, stand_in: str = "") -> Self:
        blank = super().__new__(cls, name)
        blank.stand_in = stand_in
        return blank


def one_of(option: str, *values: object) -> list[dict[str, object]]:
    return [{option: value} for value in values]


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
        self.found.append(Problem(place, cause, conflict))

    @property
    def full(self) -> bool:
        return len(self.found) > self._most

    def raise_any(self) -> None:
        if not self.found:
            return
        # The reader and the store each find problems in order, but they take turns, so the list needs sorting.
        self.found.sort(key=lambda problem: _order(problem.place))
        lines = [f"{place}: {cause}" if place else cause for place, cause, _ in self.found[:MAX_PROBLEMS]]
        if len(self.found) > MAX_PROBLEMS:
            lines.append(f"These are the first {MAX_PROBLEMS} problems; there are more.")
        error = ConflictError if all(problem.conflict for problem in self.found) else InputError
        raise error(*lines, "Nothing was recorded.")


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
