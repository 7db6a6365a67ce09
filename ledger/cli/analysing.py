"""What the commands that analyse share: their options, bare numbers in place of a ledger, and --plot."""

from typing import TYPE_CHECKING, Any

import click

import ledger
from ledger import ingest
from ledger.cli.options import json_option, settings_options, together, two_times
from ledger.cli.output import answer, note, show
from ledger.prose.parts import Prose, warnings
from ledger.queries import analysis

if TYPE_CHECKING:
    from ledger.model.results import Result
    from ledger.queries.analysis.forecasts import Subject


output_options = together(
    click.option("--plot", type=click.Path(), metavar="FILE", help="Draw it too, as .png or .svg."), json_option
)
evidence_options = together(
    click.option("--failures", type=int, metavar="N", help="With no ledger: the failures so far."),
    click.option(
        "--exposure", metavar="DURATION", help="With no ledger: the time on test so far, before acceleration."
    ),
    settings_options,
    two_times,
)
mode_option = click.option(
    "--mode", metavar="NAME", help="Count only failures of this mode. Any other ends a life unfailed."
)
no_replace_option = click.option(
    "--no-replace", "replace", flag_value=False, default=True, help="Failed units are not replaced."
)


def answer_and_draw(result: "Result", words: Prose, plot: str | None, as_json: bool) -> None:
    if plot:
        ledger.plot(result, plot)
    answer(result, words, as_json)
    show(warnings(getattr(result, "warnings", ())))
    if plot:
        note(f"Drew {plot}.")


def bare_subject(population: str | None, options: dict[str, Any]) -> "Subject | None":
    """Build a subject from the options alone, or return None if the ledger is needed.

    Given numbers or settings but no population, no ledger is needed. `failures` and `exposure` are always removed from
    `options`.
    """
    failures, exposure = options.pop("failures", None), options.pop("exposure", None)
    has_numbers = failures is not None or exposure is not None
    if population is not None or options.keys() & {"at", "known_at"} or not (has_numbers or options):
        if has_numbers:
            raise click.UsageError(
                "--failures and --exposure stand in for the ledger: give no population, --at or --known-at."
            )
        return None
    if not has_numbers:
        note("No population was named, so this starts from no evidence.")
    return analysis.forecasts.bare_subject(failures, exposure, ingest.prior_cells.with_cells(options))
