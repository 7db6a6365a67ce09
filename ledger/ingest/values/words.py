"""The words for what happened: kinds of event in a log, outcomes in a table."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from unicodedata import normalize

from ledger.ingest.options import ReadOptions
from ledger.ingest.values.cells import Cell, flag_of, text_of
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES
from ledger.model.messages import Blank, Message, Option, Remedy, again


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
_MOST_STARRED = 1000
_AS_OUTCOME = {"continues": "failure"}
_IF_IT_IS = {
    "running": "it is a state in which the unit runs",
    "failure": "it is a failure",
    "continues": "it is a failure after which the run goes on",
    "withdrawal": "it is a stop with no failure",
    "start": "it is a start",
    "heartbeat": "it is a heartbeat",
}
BLANK, ANY_OTHER = "", "*"
_OTHER = {"failure": "withdrawal", "withdrawal": "failure"}


def word_of(cell: Cell) -> str:
    return _word(text_of(cell))


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    return re.sub(
        r"^(\d+)[.,]0*$", r"\1", re.sub(r"[\s_]+|(?<=\w)-", " ", normalize("NFKC", text).casefold())
    ).removesuffix(".")


def given_words(options: ReadOptions) -> dict[str, str]:
    """Return the words that the options name, with their meanings. A failure that continues is a failure here."""
    given: dict[str, str] = {}
    for meaning in _IF_IT_IS:
        # A word such as "alive" is an outcome in a life table, but is free to be a heartbeat in a log.
        built_in = {} if options.of_states else KINDS if meaning in ("start", "heartbeat") else KINDS | OUTCOMES
        for word in map(word_of, getattr(options, f"{meaning}_values")):
            known = given.get(word, meaning)
            if meaning != "running" and built_in.get(word) not in (None, _AS_OUTCOME.get(meaning, meaning)):
                known = built_in[word]
            if known != meaning:
                raise InputError(Message(Option(f"{meaning}_values"), f": {quoted(word)} already means {known}."))
            given[word] = meaning
    return {word: _AS_OUTCOME.get(meaning, meaning) for word, meaning in given.items()}


class Words:
    """Interprets words for what happened. `distinct` gives the column's words, and is called only when in doubt."""

    def __init__(self, options: ReadOptions, distinct: Callable[[], set[str]]) -> None:
        self._distinct = distinct
        self.given = given_words(options)
        self.continuing = {word_of(text): text.strip() for text in options.continues_values}  # each with its mode
        self._ages = ["last_good"] if "duration" in options.columns else ["last_good", "duration"]
        self.inferred: dict[str, str] = {}
        self.starred: set[str] = set()  # the latest words that * took
        self.unused = set(self.given)
        self._flags_given = any(flag_of(word) is not None for word in self.given)
        # The meanings whose words the user has listed. In a log of states, * then takes their built-in words too.
        self._listed = {meaning for word, meaning in self.given.items() if word != ANY_OTHER}

    def kind(self, cell: Cell) -> str:
        word = self._used(cell)
        kind = self.given.get(word) or KINDS.get(word) or self._any_other(word)
        if kind == "running" or (kind is None and STATES.get(word) == "running"):
            as_states = again("this is a log of states", shape="states")
            as_events = [] if kind else as_each(cell, "start", "heartbeat")
            raise InputError(f"{quoted(text_of(cell))} is a state, not an event.", as_states, *as_events)
        if kind:
            return kind
        why = f"{quoted(text_of(cell))} is not a kind of event.{did_you_mean(word, set(KINDS.values()))}"
        if get_close_matches(word[:20], set(KINDS.values()), cutoff=0.8):  # no option should excuse a slip
            raise InputError(why)
        raise InputError(why, *as_each(cell, "failure", "continues", "withdrawal", "start", "heartbeat", "running"))

    def state(self, cell: Cell) -> str:
        word = self._used(cell)
        meaning = self.given.get(word)
        if meaning is None and (meaning := STATES.get(word)) in (None, *self._listed):
            meaning = self._any_other(word) or meaning
        if meaning:
            return _AS_STATE.get(meaning, meaning)
        choices = as_each(cell, "running", "failure", "withdrawal", "continues")
        raise InputError(f"{quoted(text_of(cell))} is not a known state.", *choices)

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
            raise InputError('"F" could mean failed, or not censored.', *as_each(cell, "failure"))
        outcome = self.given.get(word) or OUTCOMES.get(word) or (_INSPECTED.get(word) if inspected else None)
        if not outcome and flag and not self._flags_given and (yes := flag_of(word)) is not None:
            outcome = flag if yes else _OTHER[flag]
            codes = {code for code, meaning in self.given.items() if meaning == outcome and code.isdecimal()}
            if not (codes and self._distinct() - codes == {word} != self._distinct()):
                return outcome
            raise InputError(
                f"{quoted(word)} and {quoted(min(codes))} would both be a {outcome}.",
                *as_each(cell, _OTHER[outcome], outcome),
            )
        if outcome := outcome or self._any_other(word):
            return "withdrawal" if outcome == "running" else outcome
        meanings = set(self.given.values())
        if len(meanings) == 1 and meanings <= _OTHER.keys() and self._distinct() - self.given.keys() == {word}:
            return self.inferred.setdefault(word, _OTHER[meanings.pop()])
        if word in _INSPECTED:
            ages = again(advice="name the ages' columns", columns=dict.fromkeys(self._ages, Blank("HEADER")))
            raise InputError(f"{quoted(text_of(cell))} speaks of an inspection.", ages)
        choices = [KINDS[word]] if KINDS.get(word) in _OTHER else [*_OTHER]  # a log's word has only one
        may_count = flag == "failure" and word.isdecimal() and "0" in self._distinct() and int(word[:9]) > 1
        as_counts = [again("the column counts failures", columns={"failures": Blank("HEADER")})] * may_count
        raise InputError(f"{quoted(text_of(cell))} could be a failure or not.", *as_each(cell, *choices), *as_counts)

    def mode_if_it_continues(self, cell: Cell) -> str | None:
        """For a word that was read as a failure: return its mode if the run goes on, and otherwise None."""
        word = word_of(cell)
        return text_of(cell) if word in self.starred and ANY_OTHER in self.continuing else self.continuing.get(word)

    def _used(self, cell: Cell) -> str:
        self.unused.discard(word := word_of(cell))
        return word

    def _any_other(self, word: str) -> str | None:
        if word == BLANK or ANY_OTHER not in self.given or ANY_OTHER in self._distinct():
            return None
        self.unused.discard(ANY_OTHER)
        if len(self.starred) > _MOST_STARRED:
            self.starred.clear()
        self.starred.add(word)
        return self.given[ANY_OTHER]


def as_each(cell: Cell, *meanings: str) -> list[Remedy]:
    return [again(_IF_IT_IS[meaning], advice="", **{f"{meaning}_values": [text_of(cell)]}) for meaning in meanings]
