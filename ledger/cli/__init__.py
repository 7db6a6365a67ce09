"""The command line: parse, call, print. Commands import what they use, so that `--help` is quick."""

import gc

import click

from ledger.cli import (
    audit,
    corrections,
    deciding,
    demo,
    ingest,
    keeping,
    population,
    record,
    report,
    snapshot,
    status,
    streams,
)
from ledger.cli.base import Group


@click.group("ledger", cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="magnet-ledger", prog_name="magnet-ledger")
def cli() -> None:
    """The book of record for life tests: events in, confidence out.

    \b
    Example:
      ledger demo
      ledger ingest stand-a.csv --population dipole
      ledger status
    """


for command in (
    audit.audit,
    corrections.correct,
    corrections.void,
    deciding.check,
    deciding.compare,
    deciding.plan,
    deciding.predict,
    deciding.steps,
    deciding.study,
    deciding.weibull,
    demo.demo,
    ingest.ingest,
    keeping.export,
    keeping.init,
    keeping.rebuild,
    keeping.restore,
    keeping.upgrade,
    population.population,
    record.record,
    report.report,
    snapshot.snapshot,
    status.status,
    streams.listen,
    streams.serve,
):
    cli.add_command(command)


def main() -> None:
    # Imports make many objects and almost no cycles, so the collector's usual pace is wasted.
    gc.set_threshold(200_000, 20, 100)
    try:
        cli()
    finally:
        gc.freeze()  # nor need it visit them all on the way out
