"""The tables. `events`, `batches` and `snapshots` are the record; `DERIVED` can be rebuilt from it."""

from typing import Any

from sqlalchemy import BigInteger, Column, Index, Integer, MetaData, Numeric, Table, Text

VERSION_TABLE = "ledger_version"
FORMATS = ("0001", "0002", "0003")  # Alembic's revisions, oldest first; listed so that opening need not import it

# On SQLite, only an INTEGER primary key is the table's own row number.
Number = BigInteger().with_variant(Integer(), "sqlite")
# Byte order on both databases, whatever the server's locale.
Word = Text().with_variant(Text(collation="C"), "postgresql")
# An integer of any size. SQLite's own arithmetic stops at 64 bits, so there it is kept as text.
Exact = Numeric().with_variant(Text(), "sqlite")

# The events that are looked up by kind.
# A query repeats this condition word for word, or the partial index would not serve it.
NO_UNIT_HISTORY = (
    "kind IN ('lifetime', 'summary', 'population', 'rejected', 'accept', 'remark', 'rename', 'system', 'label')"
)

metadata = MetaData()


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _sum(name: str) -> Column[Any]:
    """A column that an upsert adds to."""
    return _needed(name, Exact, info={"adds": True})


def _stamp() -> Column[Any]:
    """A column for the writing program's format. Releases before format 0003 leave it out, so their writes fail."""
    return _needed("written_as", Word, info={"stamp": True})


def unstamped(table: Table) -> list[Column[Any]]:
    """The columns that readers and writers deal in. `Transaction` fills in the stamp."""
    return [column for column in table.c if not column.info.get("stamp")]


def _partial(name: str, *columns: str, where: str) -> Index:
    """An index of some rows. The migrations create it: naming a dialect here would load that dialect at every start."""
    return Index(name, *columns, info={"where": where})


events = Table(
    "events",
    metadata,
    _key("seq", Number),
    _needed("id", Word),
    _needed("kind", Word),
    Column("at", Number),
    Column("population", Word),
    Column("unit", Word),
    Column("voids", Number),
    _needed("recorded_at", Number),
    _needed("batch", Number),
    _needed("body", Text),
    _needed("hash", Text),
    Index("events_by_id", "id", unique=True),
    _partial("events_by_unit", "unit", "population", "at", where="unit IS NOT NULL"),
    _partial("events_by_kind", "kind", "population", where=NO_UNIT_HISTORY),
    _partial("events_by_voids", "voids", where="voids IS NOT NULL"),
)

batches = Table(
    "batches",
    metadata,
    _key("batch", Number),
    _needed("first_seq", Number),
    _needed("last_seq", Number),
    _needed("source", Word),
    _needed("author", Word),
    _stamp(),
    Index("batches_of_source", "source"),
)

snapshots = Table(
    "snapshots",
    metadata,
    _key("number", Number),
    _needed("name", Word),
    _needed("body", Text),
    _needed("hash", Text),
    Index("snapshots_by_name", "name", unique=True),
)

# What must be remembered but is no evidence, such as where a followed file has been read to.
bookmarks = Table("bookmarks", metadata, _key("name", Word), _needed("value", Text))

# Who may use the server. It is no part of the record, and is in no export.
tokens = Table(
    "tokens",
    metadata,
    _key("name", Word),
    _needed("role", Word),
    Column("stand", Word),
    _needed("hash", Text),
    _needed("added_at", Number),
    _needed("added_by", Word),
    Column("revoked_at", Number),
)

units = Table(
    "units",
    metadata,
    _key("unit", Word),
    _key("population", Word),
    Column("running_on", Word),
    Column("meter_fault_at", Number),
    _needed("state", Text),
    _partial("units_by_stand", "running_on", "unit", where="running_on IS NOT NULL"),
    sqlite_with_rowid=False,
)

# The events that no longer count, for the SQL views: a void can itself be voided, to any depth.
voided = Table("voided", metadata, _key("seq", Number))

# For the SQL views too: today's names, as JSON, of each event that a rename has changed.
renamed = Table("renamed", metadata, _key("seq", Number), _needed("names", Text))

# An index of the remarks that say which events a source has sent as well, or no longer sends.
senders = Table(
    "senders",
    metadata,
    _key("seq", Number),
    _key("remark", Number),
    _needed("source", Word),
    _needed("topic", Word),
    Index("senders_by_source", "source"),
    sqlite_with_rowid=False,
)

held = Table(
    "held",
    metadata,
    _key("seq", Number),
    _needed("at", Number),
    _needed("kind", Word),
    _needed("phase", Word),
    _needed("since", Number),
    _needed("population", Word),
    _needed("unit", Word),
    Index("held_by_unit", "unit"),
)

postings = Table(
    "postings",
    metadata,
    _key("account", Number),
    _key("at", Number),
    _key("seq", Number),
    _needed("amount", Exact),
    sqlite_with_rowid=False,
)

# The postings' sums by week, so that a past date need read only one week of them.
weeks = Table(
    "weeks",
    metadata,
    _key("account", Number),
    _key("week", Number),
    _sum("amount"),
    _sum("moment"),
    sqlite_with_rowid=False,
)

balances = Table(
    "balances",
    metadata,
    _key("account", Number),
    _needed("population", Word),
    _needed("on_stand", Word),  # releases before 0003 ask for "stand", and so cannot answer or take a snapshot
    _needed("level", Word),
    _needed("measure", Word),
    _needed("detail", Word),
    _sum("amount"),
    _sum("moment"),
    _stamp(),
)

# Units and tables' rows, under keys chosen so that possible duplicates share a key.
listings = Table(
    "listings",
    metadata,
    _key("key", Word),
    _key("population", Word),
    _key("unit", Word),
    _key("seq", Number),
    sqlite_with_rowid=False,
)

# The keys under which something may be entered twice.
suspects = Table("suspects", metadata, _key("population", Word), _key("key", Word), sqlite_with_rowid=False)

DERIVED = (balances, weeks, postings, held, units, listings, suspects, voided, renamed, senders)
VIEWS = ("ledger_events", "ledger_units", "ledger_totals")
