"""Logs of states: any pieces, in any order and by any route, give the n and T of the whole."""

import json
import random
import threading
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise

import pytest

from ledger import Ledger
from ledger.book import handle_of
from ledger.ingest.lines import LineReader, Position
from ledger.ingest.messages import MessageReader
from ledger.ingest.options import ReadOptions
from ledger.model.events import parse_event
from ledger.store import transaction
from ledger.streams.sink import Sink
from tests.streams.test_follow import add, following
from tests.streams.test_mqtt import listener, stand
from tests.support.logbook import doubts, failure, heartbeat, hour, refused, withdrawal, write
from tests.support.servers import LEDGER, Process, mosquitto, server, wait_until

WORDS = {"R": "RUNNING", "F": "FAULT", "S": "STOPPED"}
HEADER = "time,unit,state\n"
GAP = 3


def text(rows, header=HEADER):
    return header + "".join(f"{hour(at):%Y-%m-%d %H:%M:%S},{unit},{WORDS[state]}\n" for at, unit, state in rows)


def records(rows):
    return "\n".join(json.dumps({"t": hour(at).isoformat(), "unit": u, "state": WORDS[state]}) for at, u, state in rows)


def log(states, unit="A", first=0):
    """A letter for each hour, and a space where there is no sample."""
    return [(at, unit, state) for at, state in enumerate(states, first) if state != " "]


def ingest(book, rows, name="log.csv", **options):
    return book.ingest(write(name, text(rows)), population="dipole", **options)


def figures(book):
    status = book.status("dipole")
    return status.failures, round(status.confirmed_exposure, 6), status.running


def model(rows):
    """n, T, the units left running, and the failures of units that were not running."""
    n = hours = running = unseen = 0
    for unit in {unit for _, unit, _ in rows}:
        own = [(at, state) for at, name, state in rows if name == unit]
        unseen += own[0][1] == "F"
        for (at, state), (later, then) in pairwise(own):
            hours += (later - at) * (state == "R" and later - at <= GAP)
            n += state + then == "RF"
            unseen += state + then == "SF"
        running += own[-1][1] == "R" and rows[-1][0] - own[-1][0] <= GAP
    return (n, hours, running), unseen


def simulated(dice):
    rows = []
    for unit in "ABC":
        at, state = dice.randrange(4), dice.choice("RRRSF")
        for _ in range(dice.randrange(5, 40)):
            rows.append((at, unit, state))
            at += dice.choices([0, 1, GAP, GAP + 1, 9], [2, 14, 1, 1, 1])[0]
            state = dice.choice("RRSF") if dice.random() < 0.35 else state
    return sorted(rows, key=lambda row: row[0])


def pieces(dice, rows):
    """Cut between instants, with overlaps and repeats, and shuffled."""
    instants = [list(group) for _, group in groupby(rows, lambda row: row[0])]
    cuts = sorted({0, len(instants), *(dice.randrange(len(instants)) for _ in range(dice.randrange(6)))})
    spans = [(max(0, a - dice.choice([0, 0, 1, 5])), b) for a, b in pairwise(cuts)]
    spans += dice.choices(spans, k=dice.randrange(2))
    dice.shuffle(spans)
    return [[row for group in instants[a:b] for row in group] for a, b in spans]


def check(book, rows):
    expected, unseen = model(rows)
    assert figures(book) == expected
    assert doubts(book) == [("state", unseen, 0)] * bool(unseen)
    assert book.verify().problems == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("route", ["files", "one file", "messages"])
def test_pieces_in_any_order_are_the_whole_log(lite, seed, route):
    dice = random.Random(seed)
    rows = simulated(dice)
    parts = pieces(dice, rows)
    if route == "one file":
        ingest(lite, [row for part in parts for row in part], max_gap=f"{GAP}h")
    reader = MessageReader(ReadOptions(population="dipole", max_gap=f"{GAP}h"))
    for number, part in enumerate(parts):
        if route == "files":
            ingest(lite, part, f"{number}.csv", max_gap=f"{GAP}h")
        elif route == "messages":
            Sink(handle_of(lite), "http").all_or_nothing(reader.items(records(part).encode()))
    Sink(handle_of(lite), "http").flush(closing=True)
    check(lite, rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("order", ["by time", "by unit", "newest first", "shuffled"])
def test_a_message_that_is_committed_a_page_at_a_time_is_the_whole_log(lite, monkeypatch, seed, order):
    """A page may end within an instant, or before a unit has caught up with the others."""
    monkeypatch.setattr(transaction.chunks, "__defaults__", (7,))
    rows = simulated(random.Random(seed))
    keys = {
        "by time": lambda row: row[0],
        "by unit": lambda row: row[1],
        "newest first": lambda row: -row[0],
        "shuffled": lambda row: random.Random(row[0]).random(),
    }
    sent = sorted(rows, key=keys[order])
    sink, reader = Sink(handle_of(lite), "http"), MessageReader(ReadOptions(population="dipole", max_gap=f"{GAP}h"))
    sink.commit(reader.items(records(sent).encode()))
    sink.flush(closing=True)
    check(lite, rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_following_across_stops_anywhere_is_the_whole_log(lite, seed):
    """Only what was committed outlives each reader, as after a kill. Some commits go through twice."""
    dice = random.Random(seed)
    rows = simulated(dice)
    data, options = text(rows).encode(), ReadOptions(population="dipole", max_gap=f"{GAP}h")
    for end in [*sorted(dice.sample(range(len(data)), 12)), len(data)]:
        sink = Sink(handle_of(lite), "log.csv")
        position = Position(**json.loads(sink.bookmark("follow") or "{}"))
        items, _ = LineReader(position, options).feed(data[position.offset : end])
        for _ in range(dice.choice([1, 1, 2])):
            sink.commit(items, ("follow", json.dumps(vars(position))))
    sink.flush(closing=True)
    check(lite, rows)


@pytest.mark.slow
def test_a_follower_that_is_killed(book, db):
    rows = simulated(random.Random(1))
    command = [*LEDGER, "ingest", "log.csv", "--follow", "-p", "dipole", "--max-gap", f"{GAP}h", "--db", db]
    add("log.csv", text(rows[:9]))
    with Process(command) as follower:
        for begin in range(9, len(rows), 25):
            wait_until(lambda: book.status().seq)
            add("log.csv", text(rows[begin : begin + 25], ""))
            follower.restart()
        wait_until(lambda: figures(book) == model(rows)[0])
    check(book, rows)


@pytest.mark.slow
def test_over_http_and_mqtt_a_sample_at_a_time(lite, new_db):
    import httpx

    rows = log("RRRRRRRRRRRRRRRRFFRRS    RRRR")
    with server("ledger.db", LEDGER_TOKEN="secret") as http, httpx.Client(trust_env=False) as client:
        url = f"http://127.0.0.1:{http.port}/events?population=dipole&shape=states"
        assert (
            "parameter max_gap"
            in client.post(url, content=records(rows), headers={"Authorization": "Bearer secret"}).text
        )
        for row in rows:
            client.post(url + "&max_gap=3h", content=records([row]), headers={"Authorization": "Bearer secret"})
    check(lite, rows)
    with mosquitto() as broker, Ledger.open("other.db") as other, stand(broker) as send:
        with listener(f"mqtt://127.0.0.1:{broker.port}/stands/#", "other.db", "-p", "dipole", "--max-gap", "3h") as it:
            it.wait_for("Listening")
            for row in rows:
                send(records([row]))
            wait_until(lambda: other.status().seq and figures(other) == model(rows)[0])
        check(other, rows)


@pytest.mark.parametrize("age", [timedelta(minutes=25), timedelta(days=30)])
def test_the_ledger_grows_with_changes_and_not_with_samples(lite, age):
    first, sink = datetime.now(UTC).replace(microsecond=0) - age, Sink(handle_of(lite), "http")
    reader = MessageReader(ReadOptions(population="dipole", max_gap="30min"))
    for step in range(300):
        sample = {
            "kind": "state",
            "at": (first + timedelta(seconds=5 * step)).isoformat(),
            "unit": "A",
            "state": "running",
        }
        sink.all_or_nothing(reader.items(json.dumps(sample).encode()))
    sink.flush(closing=True)
    assert lite.status().seq <= (2 if age.days == 0 else 12)
    assert figures(lite) == (0, round(299 * 5 / 3600, 6), 1)


def test_a_file_leaves_an_event_for_each_change(book):
    receipt = ingest(book, log("R" * 500 + "F" * 100 + "R" * 400))
    assert (receipt.appended, figures(book)) == (3, (1, 899, 1))
    assert "sampled every 60 minutes, with gaps of up to 10h" in receipt.notes[0]


@pytest.mark.parametrize(
    ("states", "expected", "found"),
    [
        ("RRRFFFRRS", (1, 5, 0), []),
        ("RRR            RRF", (1, 4, 0), []),
        ("RRRR           FF", (1, 3, 0), []),
        ("FFRRS", (0, 2, 0), [("state", 1, 0)]),
        ("RRSSFFRR", (0, 3, 1), [("state", 1, 0)]),
        ("R    F       R   S", (1, 9, 0), []),
    ],
)
def test_what_counts(book, states, expected, found):
    ingest(book, log(states))
    assert (figures(book), doubts(book)) == (expected, found)


def test_a_failure_after_a_gap_was_found_at_inspection(lite):
    ingest(lite, log("RRRR" + " " * 20 + "FF"))
    assert "leaves out up to 21 h" in lite.status("dipole").warnings[0]
    assert [(run.outcome, run.exposure) for run in lite.unit("A")[0].runs] == [("withdrawal", 3), ("failure", 0)]


def test_a_source_remembers_its_gap_and_a_follower_must_have_one(lite):
    write("log.csv", text(log("RRRR")))
    with refused("--max-gap"):
        lite.follow("log.csv", population="dipole", stop=threading.Event())
    ingest(lite, log("RRRR"), max_gap="2h")
    ingest(lite, log("RRRR    RRR"))
    assert figures(lite) == (0, 5, 1)
    with following(lite, "log.csv", shape="states"):
        add("log.csv", text(log("R   RF", first=11), ""))
        wait_until(lambda: figures(lite)[0])
    assert figures(lite) == (1, 7, 0)
    assert "had a longest gap of 2h before" in ingest(lite, log("RRRR"), max_gap="5h").warnings[0]


def test_one_sample_for_each_unit_shows_no_spacing(lite):
    with refused("--max-gap DURATION"):
        ingest(lite, [(0, "A", "R"), (0, "B", "R")])


def test_a_heartbeat_confirms_a_log_of_changes_but_no_samples(lite):
    ingest(lite, log("RRR"), "sampled.csv")
    ingest(lite, log("S R", "B"), "changes.csv")
    lite.append([heartbeat(100, population="dipole")])
    assert figures(lite) == (0, 2 + 98, 2)


JANUARY, FEBRUARY, MARCH = (
    [(first + at, "A", state) for at, state in [(0, "S"), (1, "R"), (300, "S"), (301, "R"), (600, "S"), (700, "R")]]
    for first in (0, 730, 1460)
)


def test_a_missing_log_of_changes_is_a_doubt_until_it_comes(lite):
    ingest(lite, MARCH, "march.csv")
    assert "No log covers" in ingest(lite, JANUARY, "january.csv").warnings[0]
    assert doubts(lite) == [("state", 0, 760)]
    ingest(lite, FEBRUARY, "february.csv")
    assert doubts(lite) == []


def test_a_cut_within_an_instant_is_a_tie(lite):
    ingest(lite, log("RRRS"), "1.csv")
    ingest(lite, log("FFF", first=3), "2.csv", shape="states")
    assert (figures(lite)[:2], [kind for kind, _, _ in doubts(lite)]) == ((0, 3), ["state", "tie"])


@pytest.mark.parametrize("other", [[failure("A", 2.5)], [withdrawal("A", 2.5)], log("RRFF")])
def test_what_contradicts_a_log_is_a_doubt(lite, other):
    ingest(lite, log("RRRRRRRR"))
    ingest(lite, other, "other.csv") if len(other) > 1 else lite.append(other)
    assert doubts(lite) == [("state", 0, 0)]


def test_a_failure_that_is_also_entered_by_hand_counts_once(lite):
    ingest(lite, log("RRRFF"))
    lite.append([failure("A", 2.5)])
    assert (figures(lite), doubts(lite)) == ((1, 2.5, 0), [])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (
            "Zeit;Zustand\n01.03.2025 00:00;LÄUFT\n01.03.2025 02:00;STÖRUNG\n",
            {
                "columns": {"at": "Zeit", "state": "Zustand"},
                "running_values": ["läuft"],
                "failure_values": ["Störung"],
                "date_order": "dmy",
            },
        ),
        ("date,time,status\n2025-03-01,22:00,on\n2025-03-01,23:00,on\n2025-03-01,24:00,tripped\n", {}),
        (
            "ts,state\n1740787200,1\n1740790800,1\n1740794400,7\n",
            {"epoch": "unix", "running_values": ["1"], "failure_values": ["*"]},
        ),
        (
            "at,state\n2025-03-01T00:00Z,fault\n2025-03-01T02:00Z,\n",
            {"running_values": ["fault"], "failure_values": [""]},
        ),
        ('[{"at": "2025-03-01T02:00Z", "state": "Failed"}, {"at": "2025-03-01T00:00Z", "state": "Running"}]', {}),
        (
            "at,pv,state\n2025-03-01T00:00Z,m1,run\n2025-03-01T01:00Z,m2,fault\n2025-03-01T02:00Z,m1,quench\n",
            {"where": {"pv": "m1"}},
        ),
    ],
)
def test_other_spellings(lite, table, options):
    lite.ingest(write("log", table), population="dipole", unit="A", **options)
    assert figures(lite) == (1, 2, 0)


def test_a_log_in_local_time_goes_through_the_repeated_hour(lite):
    times = [f"2025-10-26 0{h}:{m:02d}" for h in (1, 2, 2, 3) for m in range(0, 60, 10)]
    table = HEADER + "".join(f"{at},A,{'RUNNING' if n < 15 else 'FAULT'}\n" for n, at in enumerate(times))
    lite.ingest(write("log.csv", table), population="dipole", tz="Europe/Zurich", fold="earlier")
    assert (figures(lite), doubts(lite)) == ((1, 2.5, 0), [])


def test_levels_and_renames(lite):
    table = "at,unit,state,level\n" + "".join(
        f"2025-01-01 0{h}:00,A,running,{'hot' if h > 1 else ''}\n" for h in range(5)
    )
    lite.set_population("dipole", acceleration={"hot": 10})
    lite.ingest(write("log.csv", table), population="dipole")
    lite.rename("unit", "A", "B", reason="its name")
    assert lite.ingest("log.csv", population="dipole").appended == 0
    assert (figures(lite), lite.verify().problems) == ((0, 22, 1), [])


def test_a_short_piece_that_passes_for_a_log_of_changes_cannot_bridge_an_outage_unnoticed(lite):
    ingest(lite, log("SR"), "1.csv")
    ingest(lite, log("RRRS", first=1000), "2.csv")
    assert doubts(lite) == [("state", 0, 999)]


def test_ties_in_a_log_with_its_newest_rows_first_take_the_least_favourable_order(lite):
    ingest(lite, [(900, "A", "S"), (200, "A", "S"), (200, "A", "R"), (96, "A", "S"), (0, "A", "R")])
    assert (figures(lite), doubts(lite)) == ((0, 96, 0), [("tie", 0, 0)])


def test_a_log_that_comes_again_with_its_failures_moved_is_warned_of_and_one_that_has_grown_is_not(lite):
    ingest(lite, log("RRFF"))
    assert ingest(lite, log("RRFFFRRFR")).warnings == []
    assert "--replace" in ingest(lite, log("RRFFFRRFR"), tz="Asia/Karachi").warnings[0]
    ingest(lite, log("RRFFFRRFR"), tz="Asia/Karachi", replace=True)
    assert (figures(lite), doubts(lite)) == ((2, 4, 1), [])


def test_an_unknown_state_ends_the_time_that_counts_as_a_gap_would(lite):
    table = HEADER + "".join(
        f"2025-01-01 0{h}:00,A,{w}\n" for h, w in enumerate(["ON", "ON", "INVALID", "ON", "ON", "?", "FAULT"])
    )
    lite.ingest(write("log.csv", table.replace("?", "Disconnected")), population="dipole")
    assert (figures(lite), doubts(lite)) == ((1, 2, 0), [])


def test_any_events_at_all_fold_alike_in_any_order(new_db, db_kind):
    """States that contradict each other, beside events by hand: nothing may clash, or depend on its arrival."""
    dice = random.Random(3)
    events = []
    for unit in map(str, range(60)):
        for at in (dice.randrange(6) for _ in range(7)):
            state = {"state": dice.choice(["running", "running", "failed", "stopped", "unknown", "absent"])}
            state |= {"through": hour(at + dice.choice([0, 0, 2])), "max_gap": dice.choice([None, "1h"])}
            state |= {
                "order": dice.randrange(2),
                "stand": dice.choice([None, None, "A", "B"]),
                "level": dice.choice([None, "x"]),
            }
            found = {"last_good": hour(at - dice.randrange(3)), "continues": dice.random() < 0.3}
            kind, fields = dice.choices(
                [("state", state), ("start", {}), ("failure", found), ("withdrawal", {})], [6, 1, 1, 1]
            )[0]
            events.append(parse_event({"kind": kind, "at": hour(at), "population": "dipole", "unit": unit, **fields}))
    results = []
    for order in sorted(events, key=lambda event: event.at), dice.sample(events, len(events)):
        with Ledger.open(new_db(db_kind)) as book:
            for begin in range(0, len(order), 30):
                book.append(order[begin : begin + 30])
            results.append((figures(book), book.status("dipole").doubt_count, book.verify().problems))
    assert results[0] == results[1] and results[0][2] == []


def test_a_sample_that_stops_being_in_the_future_during_its_commit_is_not_lost(lite, monkeypatch):
    readings = iter([0])  # the clock passes it between the first look and the second
    monkeypatch.setattr("ledger.streams.tails.now_us", lambda: next(readings, 2 * 10**15))
    sink, reader = Sink(handle_of(lite), "http"), MessageReader(ReadOptions(population="dipole", max_gap="1h"))
    sink.commit(reader.items(b'{"kind": "state", "at": "2025-01-01T00:00:00Z", "unit": "A", "state": "failed"}'))
    sink.flush(closing=True)
    assert [entry.unit for entry in lite.log(kind="state")] == ["A"]


def test_a_kept_column_labels_units_of_one_name_in_two_populations(lite):
    rows = [f"2025-01-0{day},{unit}" for day in (1, 2) for unit in ("dipole,A,running,x", "quad,A,running,y")]
    lite.ingest(write("t.csv", "\n".join(["time,population,unit,state,vendor", *rows])), keep=["vendor"])
    vendors = {unit.population: unit.attributes for unit in lite.units().units}
    assert vendors == {"dipole": {"vendor": "x"}, "quad": {"vendor": "y"}}
