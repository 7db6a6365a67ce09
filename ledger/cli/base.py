"""What every command shares: --db and --tz on either side of it, opening the ledger, and exit statuses."""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ledger.cli.output import note

if TYPE_CHECKING:
    import threading

    from ledger.book import Ledger

CHECK_SAID_NO = 3
F = TypeVar("F", bound=Callable[..., Any])


def _remember(context: click.Context, parameter: click.Parameter, value: str | None) -> None:
    if value is not None:
        context.meta[f"ledger.{parameter.name}"] = value


_REMEMBERED: dict[str, Any] = {"expose_value": False, "callback": _remember}


class Command(click.Command):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.params += [
            click.Option(
                ["--db"],
                metavar="PATH|URL",
                type=click.Path(readable=False),
                help="The ledger. [LEDGER_DB, or ledger.db]",
                **_REMEMBERED,
            ),
            click.Option(
                ["--tz"], metavar="ZONE", help="The zone of times with no offset. [LEDGER_TZ, or UTC]", **_REMEMBERED
            ),
        ]


class Group(Command, click.Group):
    command_class = Command
    group_class = type

    def invoke(self, context: click.Context) -> Any:
        from ledger.model.errors import LedgerError

        try:
            return super().invoke(context)
        except LedgerError as error:
            note(*error.lines)
        except BrokenPipeError:
            raise
        except OSError as error:
            note(f"{error.filename or 'The system refused'}: {error.strerror or error}.")
        raise click.exceptions.Exit(1)


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
author_option = click.option(
    "--author", metavar="NAME", help="Who is recording. [LEDGER_AUTHOR, or your login]", **_REMEMBERED
)
writes = together(author_option, json_option)
at_option = click.option("--at", metavar="TIME", help="The moment in the test. [now]")
known_at_option = click.option(
    "--known-at", metavar="SEQ|TIME|SNAPSHOT", help="Believe the ledger only up to here. A time also sets --at."
)
two_times = together(at_option, known_at_option)


def setting(name: str) -> str | None:
    """The flag, from before or after the command, or else its environment variable."""
    value: str | None = click.get_current_context().meta.get(f"ledger.{name}")
    return value if value is not None else os.environ.get(f"LEDGER_{name.upper()}") or None


def location() -> str:
    db = setting("db")
    return "ledger.db" if db is None else db


@contextmanager
def opened(*, write: bool = False, create: bool = False, db: str | None = None) -> Iterator["Ledger"]:
    from ledger.book import Ledger, handle_of

    with Ledger.open(
        db or location(), read_only=not (write or create), create=create, tz=setting("tz"), author=setting("author")
    ) as book:
        yield book
        if (clock := handle_of(book).clock).assumed_utc:
            note(clock.ASSUMED_UTC)


@contextmanager
def in_bulk() -> Iterator[None]:
    """Tunes the interpreter, which a library must not do to its caller."""
    gc.disable()  # bulk work makes many objects and no cycles
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.0002)  # the thread that feeds the database needs short turns, and soon
    try:
        yield
    finally:
        gc.enable()
        sys.setswitchinterval(interval)


@contextmanager
def until_signalled() -> Iterator["threading.Event"]:
    """SIGINT and SIGTERM let the work in hand finish. A second signal does not wait."""
    import signal
    import threading

    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=stop.set).start()  # this thread may be holding the event's lock

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def complete_population(context: click.Context, _: click.Parameter, start: str) -> list[str]:
    from ledger.model.errors import LedgerError

    try:
        with context.scope(cleanup=False), opened() as book:
            return [population.name for population in book.populations() if population.name.startswith(start)]
    except LedgerError:
        return []


def population_option(help: str, **options: Any) -> Callable[[F], F]:
    return click.option("--population", "-p", metavar="NAME", shell_complete=complete_population, help=help, **options)


def population_argument(name: str = "population", **options: Any) -> Callable[[F], F]:
    return click.argument(name, shell_complete=complete_population, **options)


defaults_options = together(
    population_option("For events that name none."),
    click.option("--stand", metavar="NAME", help="For events that name none."),
)
