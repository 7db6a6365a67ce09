"""A refusal for someone with no command line: it speaks of fields, and not of flags."""

import re
from collections.abc import Collection

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_MASK = "\0"  # stands in for quoted text, since no name holds this character


def in_fields(text: str, fields: Collection[str], noun: str) -> str:
    """Reword a refusal with fields for flags, and drop advice that needs a shell. Quoted text, the user's, is kept."""
    quotes = iter(_QUOTED.findall(text))
    lines = []
    for line in _QUOTED.sub(_MASK, text.replace(_MASK, "")).split("\n"):
        kept = []
        for number, sentence in enumerate(re.split(r"(?<=[.?]) (?=[A-Z`])", line)):
            own = [next(quotes) for _ in range(sentence.count(_MASK))]
            if _is_for_a_shell(sentence, fields):
                sentence = re.sub(r"[,;] or (?:first )?(?:pass|ingest|use|run)\b.*", ".", sentence)
            if number == 0 or not _is_for_a_shell(sentence, fields):
                sentence = _FLAG.sub(lambda flag: f"the {noun} {_field(flag[1])}", sentence)
                first, *rest = sentence.split(_MASK)
                kept.append(first + "".join(quote + part for quote, part in zip(own, rest, strict=False)))
        lines.append(" ".join(kept))
    return "\n".join(lines)


def _is_for_a_shell(sentence: str, fields: Collection[str]) -> bool:
    has_command = re.search(r"(?:`|: )ledger [a-z]", sentence)
    return bool(has_command) or any(_field(flag) not in fields for flag in _FLAG.findall(sentence))


def _field(flag: str) -> str:
    return flag.replace("-", "_")
