"""The listener, against a real IOC. Channel Access is confined to loopback, on ports of its own."""

import signal
import sys
import time
from pathlib import Path

import pytest

from ledger.model.instants import SECOND_US
from ledger.streams.watch import Watch
from tests.support.logbook import doubts, write
from tests.support.servers import LEDGER, Process, wait_until

IOC = """
import asyncio, json
from pathlib import Path
from caproto import ChannelType
from caproto.server import PVGroup, pvproperty, run

class Stand(PVGroup):
    one = pvproperty(value="Off", dtype=ChannelType.ENUM, enum_strings=["Off", "Running", "Quench", "Ramping"])
    two = pvproperty(value=1)

    @one.startup
    async def one(self, pv, _):
        last = None
        while True:
            if (text := Path("told").read_text()) and text != last:
                word, severity, timestamp = json.loads(last := text)
                await pv.write(word, timestamp=timestamp, severity=severity, status=severity and 9)
            await asyncio.sleep(0.02)

run(Stand(prefix="MAG:").pvdb, interfaces=["127.0.0.1"])
"""


@pytest.fixture
def ioc(port):
    tell("Running", ago=3600)
    with Process([sys.executable, "-c", IOC], port) as process:
        yield process


def tell(word, severity=0, ago=0):
    at = round(time.time() - ago, 3)
    Path("told.new").write_text(f'["{word}", {severity}, {at}]')
    Path("told.new").replace("told")
    return at


def listener(*more):
    return Process([*LEDGER, "listen", "-p", "dipole", "--stand", "A", *(more or ["epics://MAG:one", "--unit", "D1"])])


def runs(book, unit="D1"):
    """In seconds since the epoch."""
    return [(run.start.timestamp(), run.end.timestamp(), run.outcome) for run in book.unit(unit)[0].runs]


def test_it_counts_what_it_watched_by_the_ioc_s_timestamps(ioc, lite):
    began = time.time()
    with listener() as it:
        it.wait_for("MAG:one is running")
        time.sleep(0.5)
        quenched = tell("Quench", ago=0.2)
        wait_until(lambda: lite.status().seq and lite.status("dipole").failures)
        restarted = tell("Running")
        wait_until(lambda: lite.status("dipole").running)
        invalid = tell("Running", severity=3)
        it.wait_for("has no valid state")
        time.sleep(1.5)
        assert it.terminate() == 0
    (first, failed, how), (again, ended, _) = runs(lite)
    assert (first > began, failed, how, again) == (
        True,
        pytest.approx(quenched, abs=1e-4),
        "failure",
        pytest.approx(restarted, abs=1e-4),
    )
    assert (ended < invalid + 0.5, doubts(lite), lite.verify().problems) == (True, [], [])


@pytest.mark.parametrize("what", ["listener", "ioc", "hung ioc"])
def test_a_restart_counts_no_unwatched_time_and_a_failure_meanwhile_once(ioc, lite, what):
    with listener() as it:
        wait_until(lambda: lite.status().seq)
        {"listener": it.kill, "ioc": ioc.kill, "hung ioc": lambda: ioc.signal(signal.SIGSTOP)}[what]()
        lost = time.time()
        time.sleep(1) if what == "listener" else it.wait_for("its time does not count")
        tell("Quench")
        {"listener": it.start, "ioc": ioc.start, "hung ioc": lambda: ioc.signal(signal.SIGCONT)}[what]()
        wait_until(lambda: lite.status("dipole").failures)
        times = it.output.count("is failed")
        it.restart()
        it.wait_for("is failed", times + 1)
        assert it.terminate() == 0
    (_, ended, _), *_ = runs(lite)
    status = lite.status("dipole")
    assert (status.failures, status.running, doubts(lite), ended <= lost) == (1, 0, [], True)
    assert status.exposure * 3600 <= lost - runs(lite)[0][0] + (0.2 if what == "hung ioc" else 0)


def test_a_recipe_maps_pvs_to_units_and_a_word_that_it_does_not_know_is_rejected(ioc, lite):
    write("stand.toml", 'running_values = [1]\n[pvs]\n"MAG:one" = "D1"\n"MAG:two" = "D2"\n"MAG:none" = "D3"\n')
    with listener("epics://", "--recipe", "stand.toml") as it:
        it.wait_for("is running", 2)
        tell("Ramping")
        it.wait_for("Waiting for MAG:none")
        assert it.terminate() == 0
    assert [end - start > 3 for start, end, _ in runs(lite, "D2")] == [True]
    assert [entry.text for entry in lite.rejected()] == ["MAG:one = Ramping"]


def test_a_unit_has_one_pv(run, lite):
    assert "one PV" in run("listen epics://A epics://B --unit D1 -p dipole", status=1).stderr


NOW = 1_750_000_000 * SECOND_US


@pytest.mark.parametrize(("skew", "distrusted"), [(-3, False), (-600, True), (20, True), (-1_200_000_000, True)])
def test_an_ioc_whose_clock_is_wrong_never_gets_a_failure_before_a_later_running(skew, distrusted):
    watch = Watch()
    samples = list(watch.begin("running", 0, NOW))
    for second in range(1, 20):
        watch.confirm(NOW + second * SECOND_US)
        samples += watch.release(NOW + (second - 5) * SECOND_US)
    samples += watch.change("failed", NOW + (20 + skew) * SECOND_US, NOW + 20 * SECOND_US)
    watch.confirm(NOW + 21 * SECOND_US)
    samples += watch.end()
    assert samples == sorted(samples) and [state for _, state in samples[-3:]] == ["failed", "failed", "unknown"]
    assert (samples[-3][0], watch.distrusted) == (NOW + (20 + skew * (not distrusted)) * SECOND_US, distrusted)
