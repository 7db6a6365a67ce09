"""ledger ingest"""

import os
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from ledger import prose
from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened, setting, shown_minute, until_signalled
from ledger.cli.options import writes
from ledger.cli.output import note, progress_bar, show
from ledger.cli.reading import asking, file_options, reading_from
from ledger.cli.receipts import say_receipt
from ledger.ingest.recipes import save, with_recipe
from ledger.model.errors import InputError, NotFoundError
from ledger.model.messages import do

if TYPE_CHECKING:
    from ledger.recording.taking.intake import Receipt


@click.command(cls=Command)
@click.argument("files", nargs=-1, required=True, type=click.Path(readable=False), metavar="FILE...|-")
@click.option("--source", metavar="NAME", help="What to call where it came from. [the file's name]")
@click.option("--dry-run", is_flag=True, help="Show how it reads and the change in n and T, and write nothing.")
@click.option("--replace", is_flag=True, help="Make this source's live events exactly the file's.")
@click.option("--follow", is_flag=True, help="Keep reading a growing CSV or JSON Lines file, or a pipe.")
@file_options
@click.option("--save-recipe", type=click.Path(dir_okay=False), help="Keep the reading options in this TOML file.")
@writes
def ingest(
    files: tuple[str, ...],
    source: str | None,
    dry_run: bool,
    replace: bool,
    follow: bool,
    save_recipe: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Read files into the ledger, all or nothing.

    It takes CSV, TSV, aligned text, JSON, JSON Lines, xlsx, xls, ods and gzip, holding an event log, dated runs,
    a life table, (n, T) summaries, a log of states, ages, faults or readouts. Sending the same events twice is safe.

    \b
    Example:
      ledger ingest stand-a.csv --population dipole --tz Europe/Zurich
    """
    recipe = with_recipe(reading_from(options), setting("tz"))
    if save_recipe and not os.access(os.path.dirname(save_recipe) or ".", os.W_OK):
        raise InputError(f"--save-recipe: {save_recipe} cannot be written. Nothing was recorded.")
    if follow:
        if len(files) > 1 or dry_run or replace or recipe.sheet:
            raise click.UsageError("--follow takes one file, and no --dry-run, --replace or --sheet.")
        if save_recipe:
            save(recipe, save_recipe)
        with until_signalled() as stop, opened(create=True) as book:
            say_receipt(book.follow(files[0], source=source, stop=stop, log=note, **recipe.given()), as_json)
        return
    with ExitStack() as stack:
        try:
            book = stack.enter_context(opened(write=True, create=not dry_run))
        except NotFoundError:  # a dry run creates nothing, so it tries the file on a throwaway ledger
            folder = stack.enter_context(TemporaryDirectory(prefix="ledger-"))
            book = stack.enter_context(opened(create=True, db=f"{folder}/trial.db"))

        def attempt(reading: dict[str, Any]) -> "Receipt":
            with in_bulk(), progress_bar("Ingesting") as progress:
                return book.ingest(
                    *files, source=source, dry_run=dry_run, replace=replace, progress=progress, **reading
                )

        command = do("ingest", *files, source=source, replace=replace or None)
        receipt, reading = asking(
            attempt, recipe.given(), command, may_ask=not as_json and all(map(os.path.isfile, files))
        )
    if save_recipe:  # before anything is printed, since a reader of the output may stop early
        save(with_recipe(reading, None), save_recipe)
    say_receipt(receipt, as_json)
    show(() if as_json else prose.reading.read_back(receipt.read_as, shown_minute))
    if reading != recipe.given() and not save_recipe:
        question = "To keep these answers as a recipe, name its file"
        if save_recipe := click.prompt(question, default="", show_default=False, err=True):
            save(with_recipe(reading, None), save_recipe)
    if save_recipe:
        note(f"Next time: {do('ingest', 'FILE', recipe=save_recipe, **command.options)}")
