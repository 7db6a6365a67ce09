"""The words for what happened: kinds of event in a log, outcomes in a table."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from unicodedata import normalize

from ledger.ingest.options import ReadOptions
from ledger.ingest.values.cells import Cell, flag_of, text_of
from ledger.model.errors import Blank, InputError, UnsettledError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES


def _meanings(**words_by_meaning: str) -> dict[str, str]:
    return {word: meaning for meaning, words in words_by_meaning.items() for word in words.split(", ")}


_ENDS = _meanings(
    failure="failure, f, fail, failed, fails, fault, broken, dead, died",
    withdrawal="withdrawal, withdrawn, withdraw, suspended, suspension, suspend, censored, censor, "
    "right censored, removed, removal, remove, survived",
)
# A log and a table need different lists: in a log, "S" may be a start and "OK" ends nothing.
KINDS = (
    {kind: kind for kind, model in EVENT_TYPES.items() if not model.is_internal}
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
STATES = (
    dict.fromkeys([*STILL_RUNNING, "run", "on", "up", "operating", "in operation", "testing", "under test"], "running")
    | {word: meaning for word, meaning in _ENDS.items() if word != "survived"}
    | _meanings(
        failure="faulted, faulty, trip, tripped, quench, quenched",
        withdrawal="stopped, stop, off, idle, paused, pause, standby, stand by, maintenance, shutdown",
        unknown="unknown, invalid, disconnected",
    )
)
# In a table of inspections: found at the first, found at a later one, and never found.
_INSPECTED = {
    f"{side}{ending}": meaning
    for side, meaning in [("left", "failure"), ("interval", "failure"), ("right", "withdrawal")]
    for ending in ("", " censored")
}
_AS_STATE = {"running": "running", "failure": "failed", "withdrawal": "stopped"}
BLANK, ANY_OTHER = "", "*"
_OTHER = {"failure": "withdrawal", "withdrawal": "failure"}


def word_of(cell: Cell) -> str:
    return _word(text_of(cell))


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    return re.sub(
        r"^(\d+)[.,]0*$", r"\1", re.sub(r"[\s_]+|(?<=\w)-", " ", normalize("NFKC", text).casefold())
    ).removesuffix(".")


def state_words(options: ReadOptions) -> dict[str, str]:
    """Return the words for states, with their meanings. The user's words override the built-in words."""
    return STATES | given_words(options)


def given_words(options: ReadOptions) -> dict[str, str]:
    given: dict[str, str] = {}
    built_in = {} if options.of_states else KINDS | OUTCOMES
    for meaning in _AS_STATE:
        for word in map(word_of, getattr(options, f"{meaning}_values")):
            known = given.get(word) or (meaning != "running" and built_in.get(word)) or meaning
            if known != meaning:
                raise InputError(f"--{meaning}-value: {quoted(word)} already means {known}.")
            given[word] = meaning
    return given


class Words:
    """Interprets words for what happened. `distinct` gives the column's words, and is called only when in doubt."""

    def __init__(self, options: ReadOptions, distinct: Callable[[], set[str]]) -> None:
        self._distinct = distinct
        self.given = given_words(options)
        self.inferred: dict[str, str] = {}
        self.unused = set(self.given)
        self._flags_given = any(flag_of(word) is not None for word in self.given)

    def kind(self, cell: Cell) -> str:
        word = self._used(cell)
        kind = self.given.get(word) or KINDS.get(word) or self._any_other(word)
        if kind == "running" or (kind is None and STATES.get(word) == "running"):
            raise UnsettledError(
                f"{quoted(text_of(cell))} is a state, not an event. For a log of states, pass --shape states.",
                {"shape": "states"},
            )
        if kind:
            return kind
        is_a_slip = get_close_matches(word[:20], set(KINDS.values()), cutoff=0.8)  # which no option should excuse
        raise UnsettledError(
            f"{quoted(text_of(cell))} is not a kind of event.{did_you_mean(word, set(KINDS.values()))} "
            "If it ends a run, name it with --failure-value or --withdrawal-value. "
            "If it is a state in which the unit runs, pass --running-value.",
            *([] if is_a_slip else _as_each(cell, "failure", "withdrawal", "running")),
        )

    def state(self, cell: Cell) -> str:
        word = self._used(cell)
        meaning = self.given.get(word)
        if meaning is None and (meaning := STATES.get(word)) in (None, *self._listed):
            meaning = self._any_other(word) or meaning
        if meaning:
            return _AS_STATE.get(meaning, meaning)
        raise UnsettledError(
            f"{quoted(text_of(cell))} is not a state that it knows. "
            "Say which it is with --running-value, --failure-value or --withdrawal-value.",
            *_as_each(cell, "running", "failure", "withdrawal"),
        )

    def happened(self, cell: Cell, flag: str | None) -> str:
        """Read what happened at some age or time: a start, a failure, a withdrawal, or else only a reading."""
        word = word_of(cell)
        if word not in self.given and KINDS.get(word) in ("start", "withdrawal", "reading"):
            return KINDS[word]
        return "reading" if self.given.get(word) == "running" else self.outcome(cell, flag)

    def outcome(self, cell: Cell, flag: str | None, *, inspected: bool = False) -> str:
        """Read an outcome. `flag` is the outcome that "yes" means, under a header such as "censored"."""
        word = self._used(cell)
        if flag and word == "f" and word not in self.given and "t" in self._distinct():
            return _OTHER[flag]  # R's T and F
        if flag == "withdrawal" and word == "f" and word not in self.given and not self._distinct() & {"s", "c"}:
            raise UnsettledError(
                '"F" could mean failed, or not censored. If it is a failure, pass --failure-value F.',
                *_as_each(cell, "failure"),
            )
        outcome = self.given.get(word) or OUTCOMES.get(word) or (_INSPECTED.get(word) if inspected else None)
        if not outcome and flag and not self._flags_given and (yes := flag_of(word)) is not None:
            return flag if yes else _OTHER[flag]
        if outcome := outcome or self._any_other(word):
            return "withdrawal" if outcome == "running" else outcome
        meanings = set(self.given.values())
        if len(meanings) == 1 and meanings <= _OTHER.keys() and self._distinct() - self.given.keys() == {word}:
            return self.inferred.setdefault(word, _OTHER[meanings.pop()])
        if word in _INSPECTED:
            raise UnsettledError(
                f"{quoted(text_of(cell))} speaks of an inspection. Name the ages' columns with "
                "--column last_good=HEADER and --column duration=HEADER.",
                {"columns": {"last_good": Blank("HEADER")}},
            )
        may_count = flag == "failure" and word.isdecimal() and "0" in self._distinct() and int(word[:9]) > 1
        raise UnsettledError(
            f"{quoted(text_of(cell))} could be a failure or not. Say which with --failure-value or --withdrawal-value."
            + (" If the column counts failures, pass --column failures=HEADER." if may_count else ""),
            *_as_each(cell, "failure", "withdrawal"),
            *([{"columns": {"failures": Blank("HEADER")}}] if may_count else []),
        )

    @property
    def _listed(self) -> set[str]:
        """The meanings whose words the user has listed. In a log of states, * then takes the built-in ones too."""
        return {meaning for word, meaning in self.given.items() if word != ANY_OTHER}

    def _used(self, cell: Cell) -> str:
        self.unused.discard(word := word_of(cell))
        return word

    def _any_other(self, word: str) -> str | None:
        if word == BLANK or ANY_OTHER not in self.given or ANY_OTHER in self._distinct():
            return None
        self.unused.discard(ANY_OTHER)
        return self.given[ANY_OTHER]


def _as_each(cell: Cell, *meanings: str) -> list[dict[str, list[str]]]:
    return [{f"{meaning}_values": [text_of(cell)]} for meaning in meanings]
