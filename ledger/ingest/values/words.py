"""The words for what happened: kinds of event in a log, outcomes in a table."""

import re
from collections.abc import Callable
from functools import lru_cache
from unicodedata import normalize

from ledger.ingest.options import ReadOptions
from ledger.ingest.values.cells import Cell, flag_of, text_of
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES, OWN_KINDS


def _meanings(**words_by_meaning: str) -> dict[str, str]:
    return {word: meaning for meaning, words in words_by_meaning.items() for word in words.split(", ")}


_ENDS = _meanings(
    failure="failure, f, fail, failed, fails, fault, broken, dead, died",
    withdrawal="withdrawal, withdrawn, withdraw, suspended, suspension, suspend, censored, censor, "
    "right censored, removed, removal, remove, survived",
)
# A log and a table need different lists: in a log, "S" may be a start and "OK" ends nothing.
KINDS = (
    {kind: kind for kind in EVENT_TYPES if kind not in OWN_KINDS}
    | _ENDS
    | _meanings(
        start="started, begin, began, restart, restarted, installed, install, inserted, mounted",
        withdrawal="stop, stopped, end, ended",
        stress="stress change, level change, step",
        reading="read, meter reading",
    )
)
STILL_RUNNING = frozenset(["running", "still running", "on test", "in service", "ongoing", "alive", "working"])
OUTCOMES = _ENDS | dict.fromkeys(
    ["s", "c", "susp", "survivor", "ok", "pass", "passed", "no failure", "not failed", "unfailed", *STILL_RUNNING],
    "withdrawal",
)
_OTHER = {"failure": "withdrawal", "withdrawal": "failure"}


def word_of(cell: Cell) -> str:
    return _word(text_of(cell))


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    return re.sub(
        r"^(\d+)[.,]0*$", r"\1", re.sub(r"[\s_]+|(?<=\w)-", " ", normalize("NFKC", text).casefold())
    ).removesuffix(".")


class Words:
    """`distinct` gives the words in the outcome column, and is asked only when one is unknown."""

    def __init__(self, options: ReadOptions, distinct: Callable[[], set[str]]) -> None:
        self._distinct = distinct
        self.given: dict[str, str] = {}
        self.inferred: dict[str, str] = {}
        for meaning, values in ("failure", options.failure_values), ("withdrawal", options.withdrawal_values):
            for word in map(word_of, values):
                known = (KINDS | OUTCOMES | self.given).get(word, meaning)
                if known != meaning or not word:
                    raise InputError(f"--{meaning}-value: {quoted(word)} already means {known if word else 'nothing'}.")
                self.given[word] = meaning
        self.unused = set(self.given)
        self._flags_given = any(flag_of(word) is not None for word in self.given)

    def kind(self, cell: Cell) -> str:
        word = word_of(cell)
        self.unused.discard(word)
        if kind := KINDS.get(word) or self.given.get(word):
            return kind
        hint = did_you_mean(word, set(KINDS.values()))
        raise InputError(
            f"{quoted(text_of(cell))} is not a kind of event.{hint} "
            "If it ends a run, name it with --failure-value or --withdrawal-value."
        )

    def outcome(self, cell: Cell, flag: str | None) -> str:
        """`flag` is the outcome that "yes" means, in a column headed such as "censored"."""
        word = word_of(cell)
        self.unused.discard(word)
        if flag and word == "f" and word not in self.given and "t" in self._distinct():
            return _OTHER[flag]  # R's T and F
        if flag == "withdrawal" and word == "f" and word not in self.given and not self._distinct() & {"s", "c"}:
            raise InputError('"F" could mean failed, or not censored. If it is a failure, pass --failure-value F.')
        if outcome := OUTCOMES.get(word) or self.given.get(word):
            return outcome
        if flag and not self._flags_given and (yes := flag_of(word)) is not None:
            return flag if yes else _OTHER[flag]
        meanings = set(self.given.values())
        if len(meanings) == 1 and self._distinct() - self.given.keys() == {word}:
            return self.inferred.setdefault(word, _OTHER[meanings.pop()])
        raise InputError(
            f"{quoted(text_of(cell))} could be a failure or not. Say which with --failure-value or --withdrawal-value."
        )
