"""The floor: json.loads, and bare inserts into a table indexed by id and by unit. Arguments: DB FILE."""

import json
import sys
from collections.abc import Iterator

SCHEMA = [
    "CREATE TABLE events (seq {} PRIMARY KEY, id TEXT NOT NULL, population TEXT, unit TEXT, body TEXT NOT NULL)",
    "CREATE UNIQUE INDEX by_id ON events (id)",
    "CREATE INDEX by_unit ON events (population, unit)",
]


def rows(path: str) -> Iterator[tuple[int, str, str | None, str | None, str]]:
    with open(path) as file:
        for seq, line in enumerate(file, 1):
            event = json.loads(line)
            yield seq, f"{event['at']}-{seq}", event.get("population"), event.get("unit"), line


def main(db: str, path: str) -> None:
    if db.startswith("postgresql"):
        import psycopg

        with psycopg.connect(db) as server, server.cursor() as cursor:
            for statement in SCHEMA:
                cursor.execute(statement.format("BIGINT"))
            with cursor.copy("COPY events FROM STDIN") as copy:
                for row in rows(path):
                    copy.write_row(row)
    else:
        import sqlite3

        with sqlite3.connect(db) as file:
            for statement in (
                "PRAGMA journal_mode = WAL",
                "PRAGMA synchronous = FULL",
                "PRAGMA cache_size = -32768",
                *SCHEMA,
            ):
                file.execute(statement.format("INTEGER"))
            file.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", rows(path))
        file.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
