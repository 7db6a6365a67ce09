"""The listener against EPICS Base's own IOC, whose records behave as real ones do. It is confined to loopback."""

import glob
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest

from ledger.model.instants import SECOND_US
from ledger.streams.watch import Watch
from tests.streams.test_epics import NOW, listener, runs
from tests.support.logbook import doubts, write
from tests.support.servers import Process, wait_until

RECORDS = """
record(bi, "QUENCH") { field(ZNAM, "Running") field(ONAM, "Quench") field(VAL, 1) field(PINI, YES) }
record(longin, "NUMBER") { field(VAL, 1) field(PINI, YES) }
record(longin, "OTHER") { field(VAL, 1) field(PINI, YES) }
record(longin, "NEVER") { field(VAL, 1) field(UDFS, NO_ALARM) }
record(longin, "DEADBAND") { field(VAL, 1) field(PINI, YES) field(MDEL, 5) field(ADEL, 5) }
record(mbbi, "STATE") {
    field(ZRST, "Running") field(ONST, "Quench") field(TWST, "Fault") field(TWSV, INVALID) field(PINI, YES)
    field(VAL, 0)
}
"""
NUMBERS = ("--running-value", "1", "--failure-value", "2")


def base_program(name):
    found = [shutil.which(name), *glob.glob(f"{os.environ.get('EPICS_BASE', '/none')}/bin/*/{name}")]
    return next(filter(None, found), None) or pytest.skip(
        "Install EPICS Base (conda-forge: epics-base), and set EPICS_BASE."
    )


@pytest.fixture
def ioc(port):
    program = base_program("softIoc")
    definitions = Path(program).resolve().parents[2] / "dbd" / "softIoc.dbd"
    with Process([program, "-S", "-D", definitions, "-d", write("records.db", RECORDS)], port) as process:
        yield process


@pytest.fixture
def put(ioc):
    return lambda pv, value: subprocess.run(
        [base_program("caput"), "-w", "30", pv, str(value)], check=True, capture_output=True
    )


def failures(book):
    return book.status("dipole").failures if book.status().populations else 0


def test_a_number_may_not_overrule_an_enum_s_word_but_each_pv_may_have_its_own_values(put, lite):
    write("r.toml", 'running_values = [1]\n[pvs]\nNUMBER = "D1"\nQUENCH = "D2"\n')
    with listener("epics://", "--recipe", "r.toml") as it:
        assert it.wait() == 1 and 'calls it "Quench", which means failure' in it.output
    write("r.toml", '[pvs]\nNUMBER = {unit = "D1", running_values = [1]}\nQUENCH = "D2"\n')
    with listener("epics://", "--recipe", "r.toml") as it:
        it.wait_for("NUMBER is running")
        it.wait_for('QUENCH is failed, which it calls "Quench".')


def test_a_record_that_was_never_processed_does_not_count(ioc, lite):
    with listener("epics://NUMBER", "epics://NEVER", *NUMBERS) as it:
        it.wait_for("NUMBER is running")
        it.wait_for("NEVER")
        time.sleep(1.5)
        assert it.terminate() == 0
    assert [one.unit for one in lite.units().units] == ["NUMBER"]
    assert "NEVER has no defined value" in it.output


def test_a_record_that_is_disabled_does_not_count(put, lite):
    with listener("epics://NUMBER", *NUMBERS) as it:
        wait_until(lambda: lite.status().seq)
        put("NUMBER.DISA", 1), put("NUMBER.PROC", 1)
        disabled = time.time()
        time.sleep(2)
        assert it.terminate() == 0
    assert runs(lite, "NUMBER")[0][1] <= disabled
    assert "NUMBER is disabled" in it.output


def test_a_failure_within_a_deadband_is_seen(put, lite):
    with listener("epics://DEADBAND", *NUMBERS) as it:
        it.wait_for("is running")
        put("DEADBAND", 2)
        wait_until(lambda: failures(lite))
        assert it.terminate() == 0
    assert (failures(lite), doubts(lite)) == (1, [])


def patched_listener(patch, *arguments):
    code = f"{patch}; import ledger.cli; ledger.cli.main()"
    return Process([sys.executable, "-c", code, "listen", "-p", "dipole", *arguments])


def listener_behind_the_ioc(*arguments):
    """The IOC has this computer's clock, so it is the listener's that is set back, by 55 s."""
    return patched_listener("import time; real = time.time_ns; time.time_ns = lambda: real() - 55 * 10**9", *arguments)


def test_an_ioc_whose_clock_is_ahead_adds_no_time(put, lite):
    began = time.time()
    with listener_behind_the_ioc("epics://STATE") as it:
        wait_until(lambda: lite.status().seq)
        put("STATE", "Quench")
        wait_until(lambda: failures(lite))
        assert it.terminate() == 0
    ((start, end, _),) = runs(lite, "STATE")
    assert end - start < time.time() - began
    assert "Check its IOC's clock" in it.output


def test_a_clock_that_has_been_mended_leaves_no_offset(put, lite):
    with listener_behind_the_ioc("epics://STATE") as it:
        it.wait_for("is running")
        put("STATE", "Quench"), put("STATE", "Running")
        wait_until(lambda: failures(lite))
        assert it.terminate() == 0
    with listener("epics://STATE") as it:
        it.wait_for("is running")
        time.sleep(1.5)
        assert it.terminate() == 0
    assert max(entry.at for entry in lite.log()) < datetime.now(UTC)


def test_a_restart_with_one_more_pv_does_not_bridge_the_gap(put, lite):
    with listener("epics://NUMBER", *NUMBERS):
        wait_until(lambda: lite.status().seq)
    killed = time.time()
    with listener("epics://NUMBER", "epics://OTHER", *NUMBERS) as it:
        it.wait_for("is running", 2)
        time.sleep(1.5)
        assert it.terminate() == 0
    first, second = runs(lite, "NUMBER")
    assert first[1] <= killed < second[0]


def test_an_enum_s_new_strings_are_heard(put, lite):
    with listener("epics://STATE") as it:
        it.wait_for("is running")
        time.sleep(0.5)
        put("STATE.ZRST", "Tripped")
        wait_until(lambda: failures(lite))
        assert it.terminate() == 0
    assert failures(lite) == 1


def test_a_pv_that_comes_back_with_another_type_is_read_as_that_type(ioc, put, lite):
    with listener("epics://NUMBER", *NUMBERS) as it:
        it.wait_for("is running")
        write("records.db", 'record(stringin, "NUMBER") { field(VAL, "Running") field(PINI, YES) }')
        ioc.restart()
        it.wait_for("is running", 2)
        put("NUMBER", "Quench")
        wait_until(lambda: failures(lite))
        assert it.terminate() == 0
    assert (failures(lite), lite.rejected()) == (1, [])


def test_the_type_that_pyepics_remembers_is_not_relied_on(put, lite):
    """In a race, a `PV` keeps the `ftype` that it had while unconnected, which is 13. Here it always does."""
    stuck = "import epics; epics.PV.ftype = property(lambda _: 13, lambda *_: None)"
    with patched_listener(stuck, "epics://NUMBER", *NUMBERS) as it:
        it.wait_for("is running")
        began = time.time()
        time.sleep(2.5)
        assert it.terminate() == 0
    assert runs(lite, "NUMBER")[-1][1] > began + 2 and "does not" not in it.output


def test_a_failure_that_is_heard_as_invalid_leaves_a_doubt(put, lite):
    with listener("epics://STATE") as it:
        it.wait_for("is running")
        put("STATE", "Fault")
        wait_until(lite.rejected)
        time.sleep(1.5)
        assert it.terminate() == 0
    assert (failures(lite), doubts(lite)) == (0, [("gap", None, None)])


def test_a_word_for_a_failure_that_continues_is_its_mode(put, lite):
    lite.set_population("dipole", exclude_modes=["quench"])
    with listener("epics://STATE", "--continues-value", "quench") as it:
        it.wait_for("is running")
        put("STATE", "Quench")
        assert wait_until(lambda: lite.status("dipole").excluded_failures) == 1
        put("STATE.TWSV", "NO_ALARM")
        put("STATE", "Fault")
        assert wait_until(lambda: lite.status("dipole").failures) == 1


def test_a_library_that_cannot_be_loaded_is_explained(port, lite, monkeypatch):
    monkeypatch.setenv("PYEPICS_LIBCA", str(Path(write("libca.so", "no library")).absolute()))
    with listener() as it:
        assert it.wait() == 1 and "PYEPICS_LIBCA" in it.output and "Traceback" not in it.output


@pytest.mark.parametrize("skew", [55, 1, -1, -55])
def test_whatever_the_ioc_s_clock_says_no_more_counts_than_was_watched(skew):
    watch = Watch()
    samples = [*watch.begin("stopped", 0, NOW)]
    for second, state in (100, "running"), (103, "stopped"), (200, "running"):
        samples += watch.change(state, NOW + (second + skew) * SECOND_US, NOW + second * SECOND_US)
    watch.confirm(NOW + 203 * SECOND_US)
    samples += watch.end()
    ran = sum(b - a for (a, state), (b, _) in pairwise(samples) if state == "running")
    assert ran <= (6 + (skew == -1)) * SECOND_US + 2  # a timestamp just behind may be the true one


def test_an_ioc_whose_clock_is_ahead_adds_no_time_to_a_run_that_was_found_running():
    watch = Watch()
    samples = [*watch.begin("running", 0, NOW), *watch.change("stopped", NOW + 58 * SECOND_US, NOW + 3 * SECOND_US)]
    assert samples == [(NOW, "running"), (NOW + 3 * SECOND_US, "stopped")]
