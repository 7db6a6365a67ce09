"""What a report picks out."""

from tests.support.logbook import failure, hour, start


def test_of_many_failures_since_a_snapshot_the_latest_are_listed(lite):
    lite.append([start(f"D{n}", 0) for n in range(21)])
    lite.take_snapshot("review", at=hour(10))
    lite.append([failure(f"D{n}", 10 + n) for n in range(1, 21)])
    lite.append([failure("D0", 5)])
    (found,) = lite.report(since="review").populations
    assert found.failed_count == 21
    assert [entry.unit for entry in found.failed] == [f"D{n}" for n in range(9, 21)]
