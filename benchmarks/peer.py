"""The peer: `eventsourcing`, with an aggregate per unit kept in memory, saved a thousand events at a time.

Arguments: DB FILE.
"""

import json
import sys
from typing import Any
from urllib.parse import urlsplit

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event


class Unit(Aggregate):
    def __init__(self, at: str, population: str | None, unit: str | None, stand: str | None) -> None:
        self.population, self.unit, self.stand, self.last_at, self.failures = population, unit, stand, at, 0

    @event("Reported")
    def report(self, kind: str, at: str, detail: str | None) -> None:
        self.last_at = at
        self.failures += kind == "failure"


def application(db: str) -> Any:
    if not db.startswith("postgresql"):
        return Application(env={"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": db})
    url = urlsplit(db)
    place = {"DBNAME": url.path[1:], "HOST": url.hostname, "PORT": url.port, "USER": url.username, "PASSWORD": "unused"}
    return Application(
        env={"PERSISTENCE_MODULE": "eventsourcing.postgres"} | {f"POSTGRES_{k}": str(v) for k, v in place.items()}
    )


def keep_totals(app: Any, population: str) -> None:
    """Keep (n, T) in a table, which the transaction that saves the events updates by the `change` given to `save`."""
    recorder, mark = app.recorder, "?" if "sqlite" in type(app.recorder).__module__ else "%s"
    insert_events = recorder._insert_events  # the package's own hook for writing more in that transaction
    update = f"UPDATE totals SET failures = failures + {mark}, seconds = seconds + {mark} WHERE population = {mark}"
    with recorder.datastore.transaction(commit=True) as cursor:
        cursor.execute("CREATE TABLE totals (population TEXT PRIMARY KEY, failures BIGINT, seconds FLOAT)")
        cursor.execute(f"INSERT INTO totals VALUES ({mark}, 0, 0)", (population,))

    def insert_and_project(cursor: Any, events: Any, **more: Any) -> Any:
        cursor.execute(update, more["change"])
        return insert_events(cursor, events, **more)

    recorder._insert_events = insert_and_project


def main(db: str, path: str) -> None:
    app = application(db)
    units: dict[tuple[str, str], Unit] = {}
    changed: dict[tuple[str, str], Unit] = {}
    with open(path) as file:
        for number, line in enumerate(file, 1):
            record = json.loads(line)
            key = record.get("population"), record.get("unit") or record["stand"]
            if key in units:
                units[key].report(record["kind"], record["at"], record.get("mode") or record.get("level"))
            else:
                units[key] = Unit(record["at"], record.get("population"), record.get("unit"), record.get("stand"))
            changed[key] = units[key]
            if number % 1000 == 0:
                app.save(*changed.values())
                changed.clear()
    app.save(*changed.values())
    app.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
