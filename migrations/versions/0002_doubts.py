"""Tables of what may be entered twice, new kinds of event, tokens, and views for other tools.

The store makes all derived tables again afterwards, in the same transaction.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
WORD = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NO_UNIT_HISTORY = sa.text(
    "kind IN ('lifetime', 'summary', 'population', 'rejected', 'accept', 'remark', 'rename', 'system', 'label')"
)
TABLES: dict[str, dict[str, Any]] = {
    "listings": {"key": WORD, "population": WORD, "unit": WORD, "seq": NUMBER},
    "suspects": {"population": WORD, "key": WORD},
    "voided": {"seq": NUMBER},
}

# They use nothing but each database's own functions, since other programs read them.
SPELLINGS = {
    "sqlite": {
        "time": "strftime('%Y-%m-%dT%H:%M:%fZ', ({}) / 1e6, 'unixepoch')",
        "field": "json_extract(body, '$.{}')",
        "state": "json_extract(state, '$[1][{}]')",
        "exact": "CAST({} AS REAL)",
        "now": "((julianday('now') - 2440587.5) * 86400e6)",
        "body": "body",
    },
    "postgresql": {
        "time": "(timestamptz 'epoch' + CAST({} AS bigint) * interval '1 microsecond')",
        "field": "(CAST(body AS json) ->> '{}')",
        "state": "(CAST(state AS json) -> 1 ->> {})",
        "exact": "{}",
        "now": "(CAST(extract(epoch FROM now()) AS numeric) * 1000000)",
        "body": "CAST(body AS jsonb)",
    },
}


def views(dialect: str) -> dict[str, str]:
    time, field, state, exact, now, body = (text.format for text in SPELLINGS[dialect].values())
    amount, moment = exact("amount"), exact("moment")
    return {
        "ledger_events": f"""
            SELECT seq, id, kind, {time("at")} AS at, population, unit, {field("stand")} AS stand,
                {field("level")} AS level, {field("mode")} AS mode, seq IN (SELECT seq FROM held) AS held,
                {time("recorded_at")} AS recorded_at, events.batch, source, author, {body()} AS fields
            FROM events JOIN batches ON batches.batch = events.batch
            WHERE kind <> 'void' AND NOT EXISTS (SELECT 1 FROM voided WHERE voided.seq = events.seq)
        """,
        "ledger_units": f"""
            SELECT population, unit, {state(0)} AS phase, {time(state(1))} AS since,
                NULLIF({state(2)}, '') AS stand, NULLIF({state(3)}, '') AS level, {time(state(4))} AS last_event
            FROM units WHERE {state(0)} <> 'unseen'
        """,
        "ledger_totals": f"""
            SELECT population,
                CAST(sum(CASE WHEN measure IN ('failures', 'table_failures') THEN {amount} ELSE 0 END) AS bigint)
                    AS failures,
                CAST(sum(CASE WHEN measure = 'running' THEN {amount} * {now()} - {moment}
                    WHEN measure = 'table_exposure' AND detail = 'h' THEN {amount} ELSE 0 END) / 3600e6
                    AS double precision) AS hours,
                CAST(sum(CASE WHEN measure = 'meter' OR (measure = 'table_exposure' AND detail <> 'h')
                    THEN {amount} ELSE 0 END) / 1e6 AS double precision) AS metered,
                CAST(sum(CASE WHEN measure = 'running' THEN {amount} ELSE 0 END) AS bigint) AS running,
                {time(now())} AS at
            FROM balances GROUP BY population
            HAVING sum(CASE WHEN measure = 'events' THEN {amount} ELSE 0 END) > 0
        """,
    }


# So that every role can do to a new table what it could do to its nearest old one, and no more.
LIKE = """
DO $$
DECLARE given record;
BEGIN
    EXECUTE 'ALTER TABLE {new} OWNER TO ' || (SELECT relowner::regrole FROM pg_class WHERE oid = '{old}'::regclass);
    FOR given IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role, privilege_type, is_grantable
        FROM pg_class, aclexplode(relacl) WHERE oid = '{old}'::regclass AND ({which})
    LOOP
        EXECUTE format(
            'GRANT %s ON {new} TO %s %s',
            given.privilege_type, given.role, CASE WHEN given.is_grantable THEN 'WITH GRANT OPTION' ELSE '' END
        );
    END LOOP;
END $$
"""


def upgrade() -> None:
    op.drop_index("events_by_kind", "events")
    op.create_index(
        "events_by_kind",
        "events",
        ["kind", "population"],
        sqlite_where=NO_UNIT_HISTORY,
        postgresql_where=NO_UNIT_HISTORY,
    )
    op.create_index("batches_of_source", "batches", ["source"])
    for name, keys in TABLES.items():
        columns = [sa.Column(key, kind, primary_key=True, autoincrement=False) for key, kind in keys.items()]
        op.create_table(name, *columns, sqlite_with_rowid=False)
        if op.get_bind().dialect.name == "postgresql":
            op.execute(sa.text(LIKE.format(new=name, old="units", which="true")))
    running = sa.text("running_on IS NOT NULL")
    op.create_index("units_by_stand", "units", ["running_on", "unit"], sqlite_where=running, postgresql_where=running)
    for name, query in views(op.get_bind().dialect.name).items():
        op.get_bind().connection.cursor().execute(f"CREATE VIEW {name} AS {query}")
        if op.get_bind().dialect.name == "postgresql":
            op.execute(sa.text(LIKE.format(new=name, old="events", which="privilege_type = 'SELECT'")))
    op.create_table(
        "tokens",
        sa.Column("name", WORD, primary_key=True),
        sa.Column("role", WORD, nullable=False),
        sa.Column("stand", WORD),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("added_at", NUMBER, nullable=False),
        sa.Column("added_by", WORD, nullable=False),
        sa.Column("revoked_at", NUMBER),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Whoever could add a token could let anyone in, so that stays with the owner.
        op.execute(
            sa.text(LIKE.format(new="tokens", old="bookmarks", which="privilege_type = 'SELECT' OR grantee = relowner"))
        )
    # The seal, by which `audit verify` notices that the latest snapshots are gone.
    op.execute(
        "INSERT INTO bookmarks SELECT 'last snapshot', CAST(number AS TEXT) || ':' || hash "
        "FROM snapshots WHERE number = (SELECT max(number) FROM snapshots)"
    )
