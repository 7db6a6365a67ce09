"""The list of commands. Each one's module loads only when it is run, so that all start quickly."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import click

from ledger.cli.base import Group
from ledger.model.errors import LedgerError

# By folder and heading: each command, with its first line of help. It is the function NAME in commands/FOLDER/NAME.py.
BY_TASK = {
    ("begin", "Begin"): {
        "demo": "Simulate a magnet campaign in demo.db (or --db), and show its status and a report.",
        "init": "Create an empty ledger. Any command that records does so too.",
        "population": "Set and list populations' targets, priors and clocks.",
        "system": "Join populations into a machine with a target availability.",
    },
    ("enter", "Record"): {
        "ingest": "Read files into the ledger, all or nothing.",
        "record": "Record an event by hand.",
        "label": "Give units attributes, such as their vendor.",
    },
    ("stands", "Take in what stands send"): {
        "serve": "Take events and show status over HTTP, until stopped.",
        "send": "Send files from a stand's own computer to `ledger serve`, losing nothing while it is away.",
        "listen": "Record what stands publish over MQTT or EPICS, until stopped.",
        "token": "Say which stands and people may use the server.",
    },
    ("see", "See where it stands"): {
        "status": "Say how confident you may be in each system and population.",
        "evidence": "Show what a verdict rests on, to read before signing.",
        "doubts": "List what may be wrong in the record, and how to settle it.",
        "units": "List units: where each is, since when, and its attributes.",
        "report": "Write a report for the people who decide, once or on a schedule.",
        "notify": "Tell people of failures, changed verdicts and silent stands, until stopped.",
        "snapshot": "Name points of the ledger, to return to or compare with.",
    },
    ("analyse", "Analyse and plan"): {
        "plan": "Say how much more testing it takes, or design an acceptance test.",
        "predict": "Predict survival, failures, spares and availability.",
        "compare": "Say whether the first population fails less often than the others.",
        "check": "Test the constant rate, the prior, and whether the verdict hangs on it.",
        "weibull": "Look for wear-out, and bound the B10 life.",
        "survival": "Draw the share surviving, or the failures for each unit, by age.",
        "extrapolate": "Carry the rate from the stresses tested to that in use, by a law.",
        "steps": "Estimate what each stress level is worth.",
        "study": "Simulate what a wrong prior costs.",
    },
    ("mend", "Mend the record"): {
        "correct": "Void an event and record it again with some fields changed.",
        "void": "Make events no longer count. Voiding a void undoes it.",
        "rename": "Give something another name, or merge two spellings.",
        "accept": "Let the record stand despite a doubt or a caveat.",
    },
    ("keep", "Audit and keep"): {
        "audit": "See what was recorded, why figures changed, and that nothing was edited.",
        "export": "Write out the whole ledger, or a table for other tools.",
        "restore": "Fill an empty ledger from an export, checking its chain.",
        "upgrade": "Bring an older ledger to this version's format.",
        "rebuild": "Make the derived tables again from the events.",
    },
}
COMMANDS = dict(sorted(entry for commands in BY_TASK.values() for entry in commands.items()))
_FOLDERS = {name: folder for (folder, _), commands in BY_TASK.items() for name in commands}


class _Modules(Mapping[str, click.Command]):
    def __getitem__(self, name: str) -> click.Command:
        command: click.Command = getattr(import_module(f"ledger.cli.commands.{_FOLDERS[name]}.{name}"), name)
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class Menu(Group):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options | {"commands": _Modules()})

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for (_, task), commands in BY_TASK.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in commands.items()])

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except LedgerError as error:
            lines = error.lines
        except BrokenPipeError:
            raise
        except OSError as error:
            lines = (f"{error.filename or 'The system refused'}: {error.strerror or error}.",)
        from ledger.cli.output import note  # --help needs none of what this loads

        note(*lines)
        raise click.exceptions.Exit(1)
