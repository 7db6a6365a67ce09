"""Opening: missing, foreign, newer and older ledgers."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from ledger import InputError, Ledger, LedgerError, NotFoundError, UnavailableError
from ledger.book import handle_of
from ledger.store import migrate, schema
from tests.support.logbook import n_and_t, sql, summary, write
from tests.support.servers import free_port

NEXT_FORMAT = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "9000", "{previous}"
def upgrade():
    op.create_table("extra", sa.Column("x", sa.Integer))
    recreate = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    with op.batch_alter_table("batches", recreate=recreate) as batch:
        batch.create_index("batches_by_source", ["source"])
    {then}
"""


@pytest.fixture
def next_format(tmp_path, monkeypatch):
    """Makes this program one format newer than the ledgers that it has written."""

    def install(then=""):
        folder = shutil.copytree(migrate.MIGRATIONS, tmp_path / "migrations")
        (folder / "versions/9000.py").write_text(NEXT_FORMAT.format(previous=schema.FORMATS[-1], then=then))
        monkeypatch.setattr(migrate, "MIGRATIONS", folder)
        monkeypatch.setattr(schema, "FORMATS", (*schema.FORMATS, "9000"))

    return install


def test_a_reader_says_that_there_is_no_ledger_and_creates_nothing(db, tmp_path):
    for _ in range(2):
        with pytest.raises(NotFoundError, match="There is no ledger"):
            Ledger.open(db, read_only=True)
    assert list(tmp_path.iterdir()) == []


def test_a_database_with_other_tables_is_refused_untouched(db):
    sql(db, "CREATE TABLE events (x INTEGER)")
    before = Path(db).read_bytes() if db.endswith(".db") else None
    with pytest.raises(LedgerError, match="is not a ledger"):
        Ledger.open(db)
    assert before is None or Path(db).read_bytes() == before
    assert sql(db, "SELECT * FROM events") == []


@pytest.mark.parametrize("content", ["x", "at,kind,unit\n" * 100])
def test_a_file_that_is_no_database_is_refused_untouched(content):
    with pytest.raises(LedgerError, match=r"events\.csv is not a ledger"):
        Ledger.open(write("events.csv", content))
    assert Path("events.csv").read_text() == content


def test_a_newer_format_is_refused(db):
    Ledger.open(db).close()
    sql(db, "UPDATE ledger_version SET version_num = '9999'")
    with pytest.raises(LedgerError, match="format 9999, newer"):
        Ledger.open(db)


def test_the_migrations_build_the_schema_that_the_code_uses(book):
    revisions = [script.revision for script in ScriptDirectory(str(migrate.MIGRATIONS)).walk_revisions()]
    assert tuple(reversed(revisions)) == schema.FORMATS
    with handle_of(book).database._dialect.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_the_migrations_give_each_partial_index_the_condition_that_the_code_expects(tmp_path):
    Ledger.open(db := str(tmp_path / "new.db")).close()
    made = {name: text.partition(" WHERE ")[2] for name, text in sql(db, "SELECT name, sql FROM sqlite_master") if text}
    for index in (index for table in schema.metadata.tables.values() for index in table.indexes):
        assert made[index.name] == index.info.get("where", "")


def test_an_older_ledger_is_migrated_by_a_writer_and_keeps_its_guards(db, next_format):
    with Ledger.open(db) as book:
        book.append([summary(1, 10)])
        head = book.status().hash
    next_format()
    with Ledger.open(db, read_only=True) as reader:
        assert (n_and_t(reader), sql(db, "SELECT * FROM ledger_version")) == ((1, 10), [schema.FORMATS[-2:-1]])
    with Ledger.open(db) as book:
        assert book.verify(head=f"1:{head}").problems == []
    assert sql(db, "SELECT * FROM extra") == []
    if db.endswith(".db"):
        assert sql(f"{db}.format-{schema.FORMATS[-2]}.bak", "SELECT hash FROM events") == [(head,)]


def test_a_failed_migration_leaves_the_ledger_as_it_was(db, next_format, monkeypatch):
    with Ledger.open(db) as book:
        book.append([summary(1, 10)])
    next_format(then="op.execute('DELETE FROM balances'); op.execute('SELECT * FROM nowhere')")
    with pytest.raises(LedgerError, match="nowhere"):
        Ledger.open(db)
    monkeypatch.setattr(schema, "FORMATS", schema.FORMATS[:-1])
    with Ledger.open(db) as book, handle_of(book).database.reading() as transaction:
        assert "extra" not in transaction.table_names()
        assert (n_and_t(book), book.verify().problems) == ((1, 10), [])


def test_opening_a_current_ledger_does_not_import_alembic(lite):
    code = (
        "import sys, ledger; ledger.Ledger.open().status(); print('alembic' in sys.modules, "
        "'scipy.stats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


@pytest.mark.slow
def test_an_archived_copy_is_readable_in_a_read_only_folder():
    # Root may write anywhere, so the reader gives that up once it has loaded its code.
    code = """if True:
        import os, sys, ledger
        ledger.Ledger.open("warm.db").append([ledger.Summary(population="p", failures=0, exposure="1h")])
        ledger.Ledger.open("warm.db").status()
        if os.geteuid() == 0:
            os.setuid(65534)
        print(ledger.Ledger.open(sys.argv[1], read_only=True, author="auditor").status("dipole").exposure)
    """
    with tempfile.TemporaryDirectory() as folder:
        with Ledger.open(f"{folder}/archive.db") as book:
            book.append([summary(1, 10)])
        os.chmod(f"{folder}/archive.db", 0o444)
        os.chmod(folder, 0o555)
        assert subprocess.check_output([sys.executable, "-c", code, f"{folder}/archive.db"], text=True) == "10.0\n"
        assert os.listdir(folder) == ["archive.db"]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@127.0.0.1:{port}/db",
        "postgres://127.0.0.1:{port}/db?password=hunter2",
        "postgresql://me:x@hunter2@127.0.0.1:{port}/db",
        "postgresql://me:hunter2/x@127.0.0.1:{port}/db",
        "postgresql://me:hunter2%zz@127.0.0.1:{port}/db",
        "postgresql:/me:hunter2@127.0.0.1:{port}/db",
        "mysql://me:hunter2@127.0.0.1:{port}/db",
    ],
)
def test_an_unreachable_server_is_reported_without_its_password(url):
    with pytest.raises((UnavailableError, InputError)) as raised:
        Ledger.open(url.format(port=free_port()))
    assert "hunter2" not in str(raised.value)


def test_a_ledger_is_not_made_by_calling_the_class():
    with pytest.raises(TypeError, match=r"Ledger\.open"):
        Ledger("ledger.db")


@pytest.mark.parametrize("command", ["ingest bad.csv", "record failure A -p dipole", "restore bad.csv"])
def test_a_refused_first_command_leaves_no_ledger(db, run, tmp_path, command):
    write("bad.csv", "at,kind,unit,population\n2025-01-01,start,A,p\nsoon,failure,A,p\n")
    run(command, "--db", db, status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.csv"]
    assert "There is no ledger" in run("status --db", db, status=1).stderr
    run("init --db", db)
    run(command, "--db", db, status=1)
    run("status --db", db)


def test_but_one_that_another_writer_has_open_stays():
    with Ledger.open("new.db") as first, Ledger.open("new.db") as second:
        handle_of(first).database.discard_if_empty()
        second.append([summary(1, 10)])
    with Ledger.open("new.db", create=False) as book:
        assert n_and_t(book) == (1, 10)


@pytest.mark.parametrize("location", ["missing.db", "notes.txt", "mysql://host/magnets", "postgresql://a@b@c/magnets"])
def test_a_wrong_location_is_a_flag_only_at_a_shell(location):
    write("notes.txt", "no ledger\n" * 100)
    with pytest.raises(LedgerError) as refusal:
        Ledger.open(location, read_only=True)
    assert "--db" in refusal.value.message
    assert "`db`" in str(refusal.value) and "--db" not in str(refusal.value)


def test_an_unprintable_source_is_refused_in_the_caller_s_own_terms(lite):
    with pytest.raises(InputError, match="Name it with source=NAME") as refusal:
        lite.append([summary(1, 10)], source="a\nb")
    assert "Name it with --source NAME" in refusal.value.message
