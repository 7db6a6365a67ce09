"""What `init` and `upgrade` both do: open the ledger for writing, and say which format it had."""

import ledger
from ledger import prose, store
from ledger.cli.context import in_bulk, opened
from ledger.cli.output import answer


def say_format(as_json: bool, *, create: bool) -> None:
    with in_bulk(), opened(write=True, create=create) as book:
        database = ledger.book.handle_of(book).database
    name, found, current = database.name, database.found_format, store.schema.FORMATS[-1]
    result = {"db": name, "format": current, "previous_format": found}
    answer(result, [prose.receipts.format_of(name, found, current)], as_json)
