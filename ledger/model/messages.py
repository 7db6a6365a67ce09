"""Messages as data: what is wrong, where, and the remedies.

The same fault is told to someone at a shell, in Python, over HTTP and on a page. So a message keeps its times, options
and remedies as values, and `worded` writes them for one audience. No code takes a message's text apart.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from shlex import quote
from typing import Any, Literal, NamedTuple, Self

# The options whose flag is not simply their name in Python.
_FLAGS = {"stresses": "stress", "ages": "step", "attributes": "set", "ids": "id", "parts": "part"}
_PLURAL = ("columns", "_values", "_modes", "defaults")
_NEED_A_REASON = ("void", "correct", "rename", "accept")
_MOST_COMMANDS = 4  # that one remedy prints


class Blank(str):
    """A value that only the user can fill in. `stand_in` lets a trial reading go on to the next question."""

    stand_in: str

    def __new__(cls, name: str, stand_in: str = "") -> Self:
        blank = super().__new__(cls, name)
        blank.stand_in = stand_in
        return blank


def blanks_in(value: object) -> Iterator[Blank]:
    if isinstance(value, Blank):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from blanks_in(part)


class Action(NamedTuple):
    """A command, such as "rename unit", with its arguments. With no command, it is the one just given, tried again."""

    command: str
    arguments: tuple[object, ...]
    options: Mapping[str, Any]
    flags_first: bool = False

    def __str__(self) -> str:
        """Return a line to paste into a shell, whatever the names in it."""
        reason = {"reason": "TEXT"} if self.command.startswith(_NEED_A_REASON) else {}
        flags, texts = list(as_flags({**self.options, **reason})), [_word(one) for one in self.arguments]
        is_dashed = any(text.lstrip("'").startswith("-") and text != "-" for text in texts)
        words = [*flags, "--", *texts] if is_dashed else [*flags, *texts] if self.flags_first else [*texts, *flags]
        return " ".join(["ledger", self.command, *words] if self.command else words)


def do(command: str, /, *arguments: object, **options: object) -> Action:
    return Action(command, arguments, {name: value for name, value in options.items() if value is not None})


class Remedy(NamedTuple):
    """What to do, in words and as actions. It is right `assuming` something that only the user knows."""

    advice: str
    actions: Sequence[Action] = ()
    assuming: str = ""

    def __str__(self) -> str:
        return worded(Message(self), PYTHON)

    @property
    def options(self) -> Mapping[str, Any]:
        """The options with which to try the same command again. It is empty for any other remedy."""
        return self.actions[0].options if self.actions and not self.actions[0].command else {}

    @property
    def has_blanks(self) -> bool:
        return any(blanks_in(self.actions))


def remedy(advice: str, *actions: Action, assuming: str = "") -> Remedy:
    return Remedy(advice, actions, assuming)


def again(assuming: str = "", /, *, advice: str = "", **options: object) -> Remedy:
    """Advise the same command with more options. An option that is None is to be left out."""
    return Remedy(advice, [Action("", (), options)], assuming)


def see(command: str, /, *arguments: object, **options: object) -> Remedy:
    """Point to a command that shows more. Only someone at a shell is told."""
    return Remedy("", [do(command, *arguments, **options)])


class Option(NamedTuple):
    """An option that a sentence mentions, by its name in Python."""

    name: str


class Field(NamedTuple):
    """The field that a message is about. A form shows the message beside it; others are told its name, if `is_said`."""

    name: str
    is_said: bool = True


Part = str | datetime | Option | Field | Remedy


class Message(str):
    """A message that keeps its parts. As a string, it is worded for a shell, with times in UTC."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        flat = tuple(inner for part in parts for inner in (part.parts if isinstance(part, Message) else [part]))
        message = super().__new__(cls, "".join(_pieces(flat, SHELL)))
        message.parts = flat
        return message


def about(field: str, *parts: Part) -> Message:
    return Message(Field(field), *parts)


def joined(separator: str, texts: Sequence[str]) -> Message:
    return Message(*[part for text in texts for part in (separator, text)][1:])


def field_of(text: str) -> str | None:
    return next((part.name for part in Message(text).parts if isinstance(part, Field)), None)


def remedies_in(text: str) -> list[Remedy]:
    return [part for part in Message(text).parts if isinstance(part, Remedy)]


def answers_in(text: str) -> list[Remedy]:
    """Return the remedies that try the same command with other options. A message that has any is a question."""
    return [one for one in remedies_in(text) if one.options]


def without_remedies(text: str) -> Message:
    return Message(*(part for part in Message(text).parts if not isinstance(part, Remedy)))


def _in_utc(instant: datetime) -> str:
    return instant.isoformat().replace("+00:00", "Z")


@dataclass(frozen=True)
class Audience:
    """Who reads a message: what they call an option, and how they are shown a time.

    Over HTTP or in a form, only the `offered` options can be given, so advice about the others is left out.
    """

    has: Literal["flag", "argument", "parameter", "field"]
    offered: Collection[str] = ()
    show_time: Callable[[datetime], str] = _in_utc

    def __call__(self, instant: datetime) -> str:
        """An audience can stand wherever a way to show times is wanted, and then messages are worded for it too."""
        return self.show_time(instant)


SHELL, PYTHON = Audience("flag"), Audience("argument")
ON_RECORD = Audience("parameter")  # for text that is stored, and may be read anywhere


def worded(text: str, audience: Audience) -> str:
    return "".join(_pieces(text.parts, audience)) if isinstance(text, Message) else text


def _pieces(parts: Sequence[Part], audience: Audience) -> list[str]:
    pieces: list[str] = []
    last: Remedy | None = None  # if the last piece was a remedy
    for part in parts:
        if isinstance(part, Remedy):
            if not (piece := _advice(part, audience)):
                continue
            if last and _is_a_command(last, audience):
                piece = f"; or, {piece}"
            elif last and last.options and part.options and not (part.assuming or part.advice or last.assuming):
                pieces[-1], piece = pieces[-1].removesuffix("."), f", or {_given(part.options, audience)}"
            else:
                piece = " " * any(pieces) + piece[0].upper() + piece[1:]
            piece += "" if _is_a_command(part, audience) else "."  # a full stop would be pasted with the command
        elif isinstance(part, Option):
            piece = _name_of(part.name, audience)
        elif isinstance(part, Field):
            is_beside_it = audience.has == "field" and part.name in audience.offered
            name = part.name.replace("_", " ") if audience.has == "field" else part.name
            piece = f"{name}: " * (part.is_said and not is_beside_it)
        else:
            piece = audience.show_time(part) if isinstance(part, datetime) else part
        pieces.append(piece)
        last = part if isinstance(part, Remedy) else None
    return pieces


def _is_a_command(one: Remedy, audience: Audience) -> bool:
    return audience.has == "flag" and bool(one.actions) and not one.options


def _advice(one: Remedy, audience: Audience) -> str:
    said = one.advice
    if one.options:
        names = [flag_of_option(name)[2:].replace("-", "_") for name in one.options]
        if audience.has in ("parameter", "field") and not set(names) <= set(audience.offered):
            return ""
        given = {name: value for name, value in one.options.items() if value is not None}
        dropped = [_name_of(name, audience) for name in one.options if name not in given]
        steps = [f"{f'{said} with' if said else 'pass'} {_given(given, audience)}"] if given else []
        said = ", and ".join([*steps, *[f"leave out {' and '.join(dropped)}"] * bool(dropped)])
    elif one.actions and audience.has == "flag":
        rest = len(one.actions) - _MOST_COMMANDS
        said = f"{said or 'see'}: {'; '.join(map(str, one.actions[:_MOST_COMMANDS]))}"
        said += f"  # and {rest:,} more like these" * (rest > 0)
    return f"if {one.assuming}, {said}" if said and one.assuming else said


def _name_of(option: str, audience: Audience) -> str:
    flag = flag_of_option(option)
    if audience.has in ("flag", "argument"):
        return flag if audience.has == "flag" else f"`{option}`"
    name = flag[2:].replace("-", "_")
    return f"the {audience.has} {name}" if name in audience.offered else f'"{name.replace("_", " ")}"'


def _given(options: Mapping[str, Any], audience: Audience) -> str:
    if audience.has == "flag":
        return " ".join(as_flags(options))
    if audience.has == "argument":
        return ", ".join(
            f"{name}={value if isinstance(value, Blank) else repr(value)}" for name, value in options.items()
        )
    values = ((name, value[0] if isinstance(value, list) else value) for name, value in options.items())
    return " and ".join(
        _name_of(name, audience) + f' as "{one}"' * (not isinstance(one, Blank)) for name, one in values
    )


def flag_of_option(name: str) -> str:
    return "--" + _FLAGS.get(name, name.removesuffix("s") if name.endswith(_PLURAL) else name).replace("_", "-")


def as_flags(options: Mapping[str, Any]) -> Iterator[str]:
    """Yield each option as a flag with its value, quoted for a shell. A list or a mapping repeats its flag."""
    for name, value in options.items():
        flag = flag_of_option(name)
        if isinstance(value, bool):
            yield flag if value else f"--no-{flag[2:]}"
        elif isinstance(value, Mapping):
            yield from (f"{flag} {_word(key)}={_word(one)}" for key, several in value.items() for one in _each(several))
        elif value is not None:
            for one in [tuple(value)] if name == "watched" else _each(value):
                yield " ".join([flag, *map(_word, one if isinstance(one, tuple) else [one])])


def _each(value: object) -> Sequence[object]:
    return value if isinstance(value, list | tuple) else [value]


def _word(value: object) -> str:
    return quote(_in_utc(value) if isinstance(value, datetime) else str(value))
