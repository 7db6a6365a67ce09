"""ledger token"""

from typing import Literal

import click

from ledger import prose
from ledger.cli.base import Group
from ledger.cli.context import opened, shown_time
from ledger.cli.options import json_option, writes
from ledger.cli.output import answer


@click.group(cls=Group)
def token() -> None:
    """Say which stands and people may use the server.

    \b
    Example:
      ledger token add stand-a --role stand --stand A
    """


@token.command()
@click.argument("name")
@click.option("--role", required=True, type=click.Choice(["reader", "stand", "operator"]), help="What it may do.")
@click.option("--stand", metavar="NAME", help="The one stand that it may speak for. [any]")
@writes
def add(name: str, role: Literal["reader", "stand", "operator"], stand: str | None, as_json: bool) -> None:
    """Make a token, and show it once. Its name is the author of all that it records.

    \b
    Example:
      ledger token add stand-a --role stand --stand A
    """
    with opened(create=True) as book:
        made = book.add_token(name, role=role, stand=stand)
    answer(made, prose.stands.added(made), as_json)


@token.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the tokens, without their secrets.

    \b
    Example:
      ledger token list
    """
    with opened() as book:
        found = book.tokens()
    answer({"tokens": found}, prose.stands.listed(found, shown_time), as_json)


@token.command()
@click.argument("name")
@writes
def revoke(name: str, as_json: bool) -> None:
    """End a token. What it recorded stays.

    \b
    Example:
      ledger token revoke stand-a
    """
    with opened(write=True) as book:
        ended = book.revoke_token(name)
    answer(ended, prose.stands.revoked(ended), as_json)
