"""A FastAPI endpoint that only parses, inserts and commits each event. Arguments: DB PORT."""

import json
import sqlite3
import sys
from typing import Any

import uvicorn
from fastapi import FastAPI, Request

from benchmarks.floor import SCHEMA


def main(db: str, port: str) -> None:
    connection: Any
    if db.startswith("postgresql"):
        import psycopg

        connection, mark, setup = (
            psycopg.connect(db, autocommit=True),
            "%s",
            [one.format("BIGSERIAL") for one in SCHEMA],
        )
    else:
        connection, mark = sqlite3.connect(db, isolation_level=None), "?"
        setup = ["PRAGMA journal_mode = WAL", "PRAGMA synchronous = FULL", *(one.format("INTEGER") for one in SCHEMA)]
    for statement in setup:
        connection.execute(statement)
    app, insert = FastAPI(), f"INSERT INTO events (id, population, unit, body) VALUES ({', '.join([mark] * 4)})"

    @app.post("/events")
    async def post(request: Request) -> dict[str, int]:
        event = json.loads(body := await request.body())
        connection.execute(insert, (event["id"], event["population"], event["unit"], body.decode()))
        return {"appended": 1}

    uvicorn.run(app, port=int(port), log_level="warning")


if __name__ == "__main__":
    main(*sys.argv[1:])
