"""Moving a population's books to an unused name. No fold changes, so this spares folding every unit again."""

from sqlalchemy import bindparam

from ledger.reducer.postings import VOIDED_ENDS, VOIDED_FAILURES, existence
from ledger.store import schema
from ledger.store.books import accounts
from ledger.store.books.accounts import number_of
from ledger.store.facts.facts import Facts
from ledger.store.transaction import Transaction

_RENAMING = {
    table: table.update().where(table.c[column] == bindparam("old")).values({column: bindparam("new")})
    for column, tables in (
        ("account", [schema.postings]),
        ("population", [schema.units, schema.held, schema.listings, schema.suspects]),
    )
    for table in tables
}


def plain_move(before: Facts, after: Facts) -> tuple[str, str] | None:
    """Returns the old and new names if the only new event renames a population to an unused name, or else None."""
    if after.seq != before.seq + 1 or after.names.last_seq != after.seq:
        return None
    _, rename = after.names.renames[-1]
    is_in_use = any(total.amount for total in accounts.totals(after.transaction, [existence(rename.new)]).values())
    return (rename.old, rename.new) if rename.what == "population" and not is_in_use else None


def move(transaction: Transaction, old: str, new: str) -> None:
    for account, total in accounts.totals(transaction).items():
        if account.population == old and account.measure not in (VOIDED_ENDS, VOIDED_FAILURES):
            weeks = [row[1:] for row in accounts.weeks_after(transaction, {number_of(account): account}, -(2**62))]
            for sign, one in (-1, account), (1, moved := account._replace(population=new)):
                sums = [
                    (number_of(one), week, str(sign * amount), str(sign * moment)) for week, amount, moment in weeks
                ]
                transaction.upsert(schema.weeks, sums)
                transaction.upsert(schema.balances, [(number_of(one), *one, *(str(sign * part) for part in total))])
            transaction.run(_RENAMING[schema.postings], old=number_of(account), new=number_of(moved))
    for table in _RENAMING.keys() - {schema.postings}:
        transaction.run(_RENAMING[table], old=old, new=new)
