"""Tables of what may be entered twice, new kinds of event, and tokens.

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
    "kind IN ('lifetime', 'summary', 'population', 'rejected', 'accept', 'remark', 'rename', 'system')"
)
TABLES: dict[str, dict[str, Any]] = {
    "listings": {"key": WORD, "population": WORD, "unit": WORD, "seq": NUMBER},
    "suspects": {"population": WORD, "key": WORD},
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
