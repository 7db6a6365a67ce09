"""The first format. The append-only guards are put in place after every migration, by the store."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
WORD = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
EXACT = sa.Numeric().with_variant(sa.Text(), "sqlite")
TEXT = sa.Text()


def keys(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True, autoincrement=False) for name, kind in kinds.items()]


def needed(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def optional(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in kinds.items()]


def upgrade() -> None:
    op.create_table(
        "events",
        *keys(seq=NUMBER),
        *needed(id=WORD, kind=WORD),
        *optional(at=NUMBER, population=WORD, unit=WORD, voids=NUMBER),
        *needed(recorded_at=NUMBER, batch=NUMBER, body=TEXT, hash=TEXT),
    )
    op.create_index("events_by_id", "events", ["id"], unique=True)
    for name, columns, where in [
        ("events_by_unit", ["unit", "population", "at"], "unit IS NOT NULL"),
        (
            "events_by_kind",
            ["kind", "population"],
            "kind IN ('lifetime', 'summary', 'population', 'rejected')",
        ),
        ("events_by_voids", ["voids"], "voids IS NOT NULL"),
    ]:
        op.create_index(name, "events", columns, sqlite_where=sa.text(where), postgresql_where=sa.text(where))
    op.create_table(
        "batches", *keys(batch=NUMBER), *needed(first_seq=NUMBER, last_seq=NUMBER, source=WORD, author=WORD)
    )
    op.create_table("snapshots", *keys(number=NUMBER), *needed(name=WORD, body=TEXT, hash=TEXT))
    op.create_index("snapshots_by_name", "snapshots", ["name"], unique=True)
    op.create_table("bookmarks", *keys(name=WORD), *needed(value=TEXT))

    op.create_table(
        "units",
        *keys(unit=WORD, population=WORD),
        *optional(running_on=WORD, meter_fault_at=NUMBER),
        *needed(state=TEXT),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "held",
        *keys(seq=NUMBER),
        *needed(at=NUMBER, kind=WORD, phase=WORD, since=NUMBER, population=WORD, unit=WORD),
    )
    op.create_table(
        "postings",
        *keys(account=NUMBER, at=NUMBER, seq=NUMBER),
        *needed(amount=EXACT),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "weeks",
        *keys(account=NUMBER, week=NUMBER),
        *needed(amount=EXACT, moment=EXACT),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "balances",
        *keys(account=NUMBER),
        *needed(population=WORD, stand=WORD, level=WORD, measure=WORD, detail=WORD, amount=EXACT, moment=EXACT),
    )
