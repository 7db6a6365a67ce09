"""Renames that apply on reading, senders in the record, and columns that shut out older releases.

The store makes all derived tables again afterwards, in the same transaction.
"""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from alembic.util import load_python_file

revision = "0003"
down_revision = "0002"

# The last format's types, spellings and way of passing on grants still hold.
EARLIER = load_python_file(Path(__file__).parent, "0002_doubts.py")
NUMBER, WORD = EARLIER.NUMBER, EARLIER.WORD

# A default privilege applies to every new table, but whoever can write to `tokens` can let anyone in.
NO_DEFAULT_WRITERS = """
DO $$
DECLARE given record;
BEGIN
    FOR given IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role, privilege_type
        FROM pg_class, pg_default_acl, aclexplode(defaclacl)
        WHERE pg_class.oid = 'tokens'::regclass AND defaclobjtype = 'r' AND defaclnamespace IN (0, relnamespace)
            AND grantee <> relowner AND privilege_type <> 'SELECT'
    LOOP
        EXECUTE format('REVOKE %s ON tokens FROM %s CASCADE', given.privilege_type, given.role);
    END LOOP;
END $$
"""


def events_view(dialect: str) -> str:
    time = EARLIER.SPELLINGS[dialect]["time"].format
    if dialect == "sqlite":
        field, fields = "json_extract({}, '$.{}')", "coalesce(json_patch(body, names), body)"
    else:
        field, fields = "(CAST({} AS json) ->> '{}')", "CAST(body AS jsonb) || CAST(coalesce(names, '{}') AS jsonb)"
    recorded = {name: name for name in ("population", "unit")}
    recorded |= {name: field.format("body", name) for name in ("stand", "level", "mode")}
    names = ", ".join(f"coalesce({field.format('names', name)}, {value}) AS {name}" for name, value in recorded.items())
    return f"""
        SELECT events.seq, id, kind, {time("at")} AS at, {names}, events.seq IN (SELECT seq FROM held) AS held,
            {time("recorded_at")} AS recorded_at, events.batch, source, author, {fields} AS fields
        FROM events JOIN batches ON batches.batch = events.batch LEFT JOIN renamed ON renamed.seq = events.seq
        WHERE kind <> 'void' AND NOT EXISTS (SELECT 1 FROM voided WHERE voided.seq = events.seq)
            AND events.seq NOT IN (
                SELECT seq FROM postings JOIN balances ON balances.account = postings.account WHERE measure = 'merged'
            )
    """


def upgrade() -> None:
    dialect = op.get_bind().dialect.name
    seq = sa.Column("seq", NUMBER, primary_key=True, autoincrement=False)
    op.create_table("renamed", seq, sa.Column("names", sa.Text, nullable=False))
    op.create_table(
        "senders",
        *(sa.Column(name, NUMBER, primary_key=True, autoincrement=False) for name in ("seq", "remark")),
        *(sa.Column(name, WORD, nullable=False) for name in ("source", "topic")),
        sqlite_with_rowid=False,
    )
    op.create_index("senders_by_source", "senders", ["source"])
    op.create_index("held_by_unit", "held", ["unit"])
    # Older releases insert by position. SQLite refuses a row that is short, and PostgreSQL one with a null.
    for table in "batches", "balances":
        op.add_column(table, sa.Column("written_as", WORD, nullable=False, server_default="earlier"))
        if dialect == "postgresql":
            op.alter_column(table, "written_as", server_default=None)
    cursor = op.get_bind().connection.cursor()
    # They know nothing of renames either, so they must not answer or take a snapshot. Both begin with this table.
    cursor.execute("ALTER TABLE balances RENAME COLUMN stand TO on_stand")
    if dialect == "sqlite":
        cursor.execute("DROP VIEW ledger_events")
        cursor.execute(f"CREATE VIEW ledger_events AS {events_view(dialect)}")
    else:
        cursor.execute(f"CREATE OR REPLACE VIEW ledger_events AS {events_view(dialect)}")  # which keeps its grants
        for table in "renamed", "senders":
            cursor.execute(EARLIER.LIKE.format(new=table, old="units", which="true"))
        cursor.execute(NO_DEFAULT_WRITERS)
