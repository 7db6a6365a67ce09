"""What every command shares: --db and --tz, on either side of it."""

from typing import Any

import click

CHECK_SAID_NO = 3  # the exit status of `status --require` and `audit verify`


def _remember(context: click.Context, parameter: click.Parameter, value: str | None) -> None:
    if value is not None:
        context.meta[f"ledger.{parameter.name}"] = value


REMEMBERED: dict[str, Any] = {"expose_value": False, "callback": _remember}


class Command(click.Command):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.params += [
            click.Option(
                ["--db"],
                metavar="PATH|URL",
                type=click.Path(readable=False),
                help="The ledger. [LEDGER_DB, or ledger.db]",
                **REMEMBERED,
            ),
            click.Option(
                ["--tz"], metavar="ZONE", help="The zone of times with no offset. [LEDGER_TZ, or UTC]", **REMEMBERED
            ),
        ]


class Group(Command, click.Group):
    command_class = Command
    group_class = type
