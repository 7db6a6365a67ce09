"""The command line: parse, call, print."""

import gc
import os

import click

from ledger import __version__
from ledger.cli.menu import Menu


@click.group("ledger", cls=Menu, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="magnet-ledger")
def cli() -> None:
    """The book of record for life tests: events in, confidence out.

    \b
    Example:
      ledger demo
      ledger ingest stand-a.csv --population dipole
      ledger status
    """


def main() -> None:
    # Imports make many objects and almost no cycles, so the collector's usual pace is wasted.
    gc.set_threshold(200_000, 20, 100)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and its threads cost more than they save
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every installed package
    try:
        cli()
    finally:
        gc.freeze()  # so that the collector does not visit every object at exit
