"""Verdicts in columns other than the outcome. They only raise caveats, so more words are known here than elsewhere."""

import re

from ledger.ingest.values.cells import flag_of, is_blank
from ledger.ingest.values.words import KINDS, OUTCOMES, STATES

_FAILED = {word for word, meaning in STATES.items() if meaning == "failure"} | {
    *("ng", "ko", "nok", "not ok", "no go", "nogo", "not passed", "did not pass", "bad"),
    *("reject", "rejected", "defect", "defective", "failing"),
}
_SOUND = {word for word, meaning in (KINDS | OUTCOMES | STATES).items() if meaning in ("withdrawal", "running")} | {
    *("p", "go", "good", "accept", "accepted"),
}
_LONGEST_CODE = 2
_BEFORE_DETAILS = re.compile(r"\W*(.*?)\s*(?:(?:[:;,(!?*]|\s[-–—]\s|\s(?:at|after|on) \d)(.*))?", re.DOTALL)
# "No output" and "end cap crack" are modes, so a negation or an end counts only with what it is of.
_NO_MODE = re.compile(
    r"[\W0]*|n\W?a\W*|nan|nil|nothing|no|other|unknown|time|"
    r"(none|ok|good|intact|sound|healthy|normal|working|alive|spare)( found| observed| seen)?|"
    r".*\b((no|not|non|without|never|did not) ?(yet |known )?"
    r"(fail|fault|defect|damage|issue|problem|anomal|appl|mode|event)|"
    r"censor|suspen(ded|sion$)|surviv|withdr|unfailed|(pre)?planned|scheduled|preventi|retired|decommission|complete[d]?$|"
    r"finished|still |run ?out$|time (limit|up|terminated)|(eot|nff|ntf|dnf)$|"
    r"end of (the )?(test|study|run|campaign|trial|program|observation)|"
    r"(test|study|campaign) (end|stop|over|termin|compl)).*"
)
_SURVIVED = re.compile(
    r"(right )?censored|suspen(ded|sion)|surviv(ed|or)|(did not|didn't|not|no|un) ?fail(ed|ure)?|run ?out|still running"
)
_PLANNED = re.compile(r"pm|ppm|(planned|scheduled|prevent(at)?ive)( (maintenance|stop|outage|shutdown|service))?")
_INVALID = re.compile(r"bad.*|invalid|disconnected|not connected|stale|no data|comm?s? (fail|loss|lost|error).*")


def is_verdict(word: str, given: dict[str, str]) -> bool:
    return word in _FAILED or word in _SOUND or word in given


def says_failed(word: str, given: dict[str, str], *, is_coded: bool) -> bool:
    """Whether a cell says failed, like "failed (leak)" but not a sentence. A letter counts only if `is_coded`."""
    verdict, details = _verdict_and_details(word)
    if verdict in given:  # a 1 or a yes means something else in each column
        is_failure = given[verdict] == "failure" and flag_of(verdict) is None and bool(re.match(r"[^\W\d]", verdict))
    else:
        is_failure = verdict in _FAILED
    return is_failure and (is_coded or len(verdict) > _LONGEST_CODE) and details not in ("none", "no", "n/a", "0")


def says_survived(word: str) -> bool:
    """Whether a cell says that the unit survived. "OK" and "removed" do not, as they may be said of a failed unit."""
    return bool(_SURVIVED.fullmatch(_verdict_and_details(word)[0]))


def says_sound(word: str) -> bool:
    return _verdict_and_details(word)[0] in _SOUND or says_survived(word)


def says_planned(word: str) -> bool:
    return bool(_PLANNED.fullmatch(_verdict_and_details(word)[0]))


def says_invalid(word: str) -> bool:
    """Whether a sample's quality, as archivers and OPC write it, says that the sample is not valid."""
    return bool(_INVALID.fullmatch(word))


def _verdict_and_details(word: str) -> tuple[str, str]:
    match = _BEFORE_DETAILS.fullmatch(word)
    return (match[1], (match[2] or "").strip(" )")) if match else ("", "")


def names_a_mode(word: str, given: dict[str, str]) -> bool:
    is_sound = word in _SOUND or given.get(word, "failure") != "failure"
    return not (is_sound or is_blank(word) or _NO_MODE.fullmatch(word))
