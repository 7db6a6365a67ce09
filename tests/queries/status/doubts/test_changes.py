"""The kinds that come of voids, pauses, priors and the way that a file was read."""

import pytest

from tests.support.logbook import doubts, failure, heartbeat, hour, line, reading, start, summary, withdrawal, write
from tests.support.routes import by_hand, follow, json_lines, post

END = {"at": hour(1000)}


def log(*rows, name="log.csv", header="at,kind,unit"):
    return write(name, "\n".join([header, *(f"{hour(at).isoformat()},{rest}" for at, rest in rows), ""]))


def table(*rows, name="table.csv"):
    return write(name, "\n".join(["unit,hours,outcome", *rows, ""]))


class TestRevived:
    @pytest.fixture
    def failed(self, book):
        book.append([start("A", 0, stand="north"), start("B", 0, stand="north")])
        book.append([failure("A", 100), withdrawal("B", 200)])
        return book

    def test_one_void_of_two_ends_is_one_doubt(self, failed):
        receipt = failed.void(batch=2, reason="wrong file")
        assert doubts(failed, **END) == [("revived", 0, 900 + 800)]
        assert [doubt.kind for doubt in receipt.doubts] == ["revived"]

    def test_a_pause_and_a_resume_are_not_the_unit_speaking_but_a_reading_is(self, failed):
        failed.void(3, reason="sensor fault")
        failed.pause("north", at=hour(300))
        failed.resume("north", at=hour(400))
        assert doubts(failed, **END) == [("revived", 0, 200 + 600)]
        failed.append([reading("A", 500, meter=1)])
        assert (doubts(failed), failed.verify().problems) == ([], [])

    @pytest.mark.parametrize(("said", "exposure"), [("ran_on", 1200), ("withdrawn", 300)])
    def test_saying_what_became_of_the_unit_leaves_no_doubt(self, failed, said, exposure):
        failed.void(3, reason="sensor fault", **{said: True})
        status = failed.status("dipole", **END)
        assert (status.failures, status.exposure, status.doubts) == (0, exposure, [])

    def test_nor_does_a_correction_or_a_void_that_is_undone(self, failed):
        failed.correct(3, at=hour(150), reason="misread")
        failed.void(failed.void(4, reason="oops").seq, reason="it was right")
        assert doubts(failed) == []

    def test_by_a_file_that_has_lost_the_row(self, book):
        book.ingest(log((0, "start,A"), (100, "withdrawal,A")), population="dipole")
        book.ingest(log((0, "start,A"), (900, "withdrawal,A")), population="dipole", replace=True)
        assert doubts(book) == []
        book.ingest(log((0, "start,A")), population="dipole", replace=True)
        assert doubts(book, **END) == [("revived", 0, 100)]


class TestDropped:
    @pytest.mark.parametrize(
        ("first", "second"),
        [
            ("at,kind,unit\n2025-01-01,start,A\n2025-01-09,failure,A", "at,kind,unit\n2025-02-01,start,B"),
            ("at,kind,unit\n2025-01-01,start,A\n2025-01-09,failure,A", "at,kind,unit\n2025-02-01,start,A"),
            ("unit,start,end,outcome\nA,2025-01-01,2025-01-09,F", "unit,start,end,outcome\nB,2025-01-01,2025-03-01,S"),
            ("unit,hours,outcome\nA,100,F\nB,50,S", "unit,hours,outcome\nB,900,S"),
            ("hours,outcome\n100,F\n50,S", "hours,outcome\n900,S"),
            ("failures,exposure\n3,100h", "failures,exposure\n2,900h"),
        ],
    )
    def test_in_each_shape(self, book, first, second):
        for text in first, second:
            receipt = book.ingest(write("t.csv", text), population="dipole", replace=True)
        assert doubts(book) == [("dropped", 1, 0)]
        book.void(batch=receipt.batch, reason="another file")
        assert (doubts(book), book.verify().problems) == ([], [])

    @pytest.mark.parametrize(
        ("first", "second"),
        [
            ("unit,hours,outcome\nA,100,F", "unit,hours,outcome\nA,110,F"),
            ("unit,hours,outcome\nA,100,F", "unit,hours,outcome\nA,100,S"),
            ("unit,hours,outcome\nA,100,F", "unit,hours,outcome\nMB-A,100,F"),
            ("hours,outcome\n100,F", "hours,outcome\n110,F"),
            ("hours,outcome\n100,F", "hours,outcome\n100,S"),
            ("failures,exposure\n3,100h", "failures,exposure\n3,900h"),
            ("unit,start,end,outcome\nA,2024-01-01,2024-01-09,F", "unit,start,end,outcome\nA,2025-01-01,2025-01-09,F"),
            ("unit,start,end,outcome\nA,2025-01-01,2025-01-09,F", "unit,start,end,outcome\nA,2025-01-01,2025-01-09,S"),
        ],
    )
    def test_a_row_that_was_put_right_is_not(self, lite, first, second):
        for text in first, second:
            lite.ingest(write("t.csv", text), population="dipole", replace=True)
        assert doubts(lite) == []


class TestSilent:
    @pytest.fixture
    def stand(self, book):
        book.append([start(unit, 0, stand="north") for unit in "AB"])
        return book

    @pytest.mark.parametrize("scope", [{"stand": "north"}, {"population": "dipole"}])
    @pytest.mark.parametrize("beats_first", [True, False])
    def test_in_either_order(self, stand, scope, beats_first):
        steps = [
            lambda: stand.append([heartbeat(at, **scope) for at in range(0, 101, 10)] + [reading("B", 300, meter=1)]),
            lambda: stand.pause("north", at=hour(900)),
        ]
        for step in steps if beats_first else reversed(steps):
            step()
        assert doubts(stand, **END) == [("silent", 0, 200), ("silent", 0, 800 + 600)]
        stand.resume("north", at=hour(950))
        stand.append([heartbeat(960, **scope)])
        assert doubts(stand, **END) == [("silent", 0, 200), ("silent", 0, 1400)]
        stand.record("heartbeat", at=hour(900), **scope)
        assert doubts(stand) == [("silent", 0, 200)]  # B's reading had ended its silence before that

    @pytest.mark.parametrize("beats", [[], range(0, 890, 10), range(0, 600, 168), [400]])
    def test_no_heartbeats_or_seldom_ones(self, stand, beats):
        stand.append([heartbeat(at, stand="north") for at in beats])
        stand.pause("north", at=hour(900))
        assert doubts(stand) == []

    def test_a_stand_is_silent_while_it_is_down(self, stand):
        stand.append([heartbeat(at, stand="north") for at in range(0, 101, 10)])
        stand.pause("north", at=hour(105))
        stand.resume("north", at=hour(800))
        stand.pause("north", at=hour(830))
        assert doubts(stand) == []


class TestUnpaused:
    @pytest.fixture
    def paused(self, book):
        book.append([start("A", 0, stand="north"), start("B", 0, stand="north")])
        book.pause("north", at=hour(100))
        return book

    @pytest.mark.parametrize("population", ["dipole", "quad"])
    def test_until_the_resume_and_its_remedy_mends_it(self, paused, population):
        paused.append([start("C", 50, population, stand="north"), start("D", 60, population, stand="north")])
        assert doubts(paused, population, **END) == [("unpaused", 0, 2 * 900)]
        paused.resume("north", at=hour(300))
        assert doubts(paused, population, **END) == [("unpaused", 0, 2 * 200)]
        paused.pause("north", at=hour(100))
        assert paused.resume("north", at=hour(300)).appended == 2
        assert doubts(paused, population) == []

    def test_a_failure_corrected_to_after_the_pause(self, book):
        book.append([start("A", 0, stand="north"), start("B", 0, stand="north"), failure("A", 5)])
        book.pause("north", at=hour(10))
        assert "through the pause" in book.correct(3, at=hour(20), reason="misread").warnings[0]
        assert doubts(book) == [("unpaused", 0, 10)]

    def test_other_stands_later_starts_and_a_corrected_pause_are_not(self, paused):
        paused.append([start("C", 0, stand="south"), start("D", 100, stand="north"), start("E", 101, stand="north")])
        paused.correct(3, at=hour(98), reason="tripped earlier")
        assert doubts(paused) == []


class TestVouched:
    ROWS = (0, "start,A,north"), (1000, "heartbeat,,")

    @pytest.fixture
    def other(self, book):
        book.append([start("B", 0, stand="south"), heartbeat(100, stand="south")])
        return book

    @pytest.mark.parametrize("route", ["ingest", "follow", "post"])
    def test_by_each_route(self, other, route):
        if route == "post":
            post(other, line("start", "A", 0, stand="north"), "north's address")
            post(other, f'{{"kind": "heartbeat", "at": "{hour(1000)}"}}', "north's address", population="dipole")
        else:
            file = log(*self.ROWS, header="at,kind,unit,stand")
            follow(other, file, population="dipole") if route == "follow" else other.ingest(file, population="dipole")
        assert doubts(other, **END) == [("vouched", 0, 900)]
        other.append([heartbeat(1000, stand="south")])
        assert doubts(other, **END) == []

    def test_not_when_it_names_the_population_or_a_stand_or_knows_the_other(self, other):
        other.ingest(log((500, "heartbeat,dipole"), name="a.csv", header="at,kind,population"))
        other.ingest(log((600, "heartbeat,"), name="b.csv"), population="dipole", stand="north")
        other.ingest(log(*self.ROWS, (5, "start,C,south"), header="at,kind,unit,stand"), population="dipole")
        assert doubts(other, **END) == []


class TestRepeat:
    EVENTS = start("A", 0), failure("A", 5, continues=True), failure("A", 5, continues=True)

    @pytest.mark.parametrize("route", ["python", "hand", "file", "post", "follow"])
    def test_by_each_route(self, book, route):
        text = json_lines(self.EVENTS)
        if route == "follow":  # across a restart
            for part in json_lines(self.EVENTS[:2]), text:
                follow(book, write("log.jsonl", part))
        else:
            send = {"python": book.append, "hand": lambda events: by_hand(book, events)}.get(route)
            send(self.EVENTS) if send else post(book, text) if route == "post" else book.ingest(write("a.jsonl", text))
        assert doubts(book) == [("repeat", 1, 0)]
        book.rename("unit", "A", "MB-A", reason="its real name")
        (doubt,) = book.doubts().doubts
        book.correct(min(doubt.seqs), count=2, reason="two quenches")
        assert (doubts(book), book.status("dipole").failures) == ([], 2)

    def test_a_resend_is_not(self, lite):
        text = json_lines([*self.EVENTS[:2], *[failure("A", 6, continues=True, id="q1")] * 2])
        for name in "a.jsonl", "a.jsonl", "b.jsonl":
            lite.ingest(write(name, text))
            post(lite, text)
        assert (doubts(lite), lite.status().seq) == ([], 4)  # with a remark that b.jsonl sent them too

    def test_it_goes_with_the_row(self, lite):
        for events, found in (self.EVENTS, 1), (self.EVENTS[:2], 0), (self.EVENTS, 1):
            lite.ingest(write("a.jsonl", json_lines(events)), replace=True)
            assert len(doubts(lite)) == found


class TestNewNames:
    def test_a_source_s_runs_under_new_names_count_once_at_worst(self, book):
        book.ingest(log((0, "start,A"), (0, "start,B"), (300, "failure,A")), population="dipole")
        book.ingest(log((0, "start,MB-A"), (0, "start,MB-B"), (300, "failure,MB-A")), population="dipole")
        assert doubts(book, **END) == [("double", 0, 1300)]
        for unit in "AB":
            book.rename("unit", unit, f"MB-{unit}", reason="tidied")
        status = book.status("dipole", **END)
        assert (status.failures, status.exposure, status.doubts) == (1, 1300, [])

    @pytest.mark.parametrize(
        "rows", [[(0, "start,A"), (0, "start,B"), (300, "failure,A")], [(0, "start,B"), (400, "failure,B")]]
    )
    def test_a_unit_that_is_added_or_differs_is_not(self, lite, rows):
        lite.ingest(log((0, "start,A"), (300, "failure,A")), population="dipole")
        lite.ingest(log(*rows), population="dipole")
        assert doubts(lite) == []


class TestStale:
    @pytest.fixture
    def heir(self, book):
        book.append([start("P", 0, "proto"), withdrawal("P", 500, "proto")])
        book.ingest(table("Q,300,S"), population="proto")
        book.take_snapshot("review", at=hour(600))
        book.set_population("dipole", prior="from:proto@review,0.5")
        return book

    def test_a_late_failure(self, heir):
        heir.append([failure("P", 100, "proto")])
        assert doubts(heir) == [("stale", 1, 200)]
        heir.accept(heir.doubts("dipole").doubts[0].id, reason="a fixture failed")
        assert doubts(heir) == []
        heir.void(3, reason="never tested")
        assert doubts(heir) == [("stale", 1, 350)]

    def test_a_sheet_replaced(self, heir):
        heir.ingest(table("Q,200,F"), population="proto", replace=True)
        assert doubts(heir) == [("stale", 1, 50)]

    def test_a_doubt_in_the_source_is_not_laundered(self, lite):
        lite.append([summary(0, 700, "proto")] * 2)
        lite.set_population("dipole", prior="from:proto")
        assert doubts(lite) == [("stale", 0, 700)]

    def test_news_and_a_rename_are_not(self, heir):
        heir.append([summary(3, 10, "proto"), start("P", 700, "proto"), failure("P", 800, "proto")])
        heir.rename("population", "proto", "prototype", reason="clearer")
        assert (doubts(heir), str(heir.status("dipole").prior.exposure)) == ([], "400.0")
