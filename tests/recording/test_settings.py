import pytest

from ledger import InputError
from tests.support.logbook import failure, heartbeat, hour, start, summary, write


def test_a_target_set_to_a_then_b_then_a_is_a(book):
    for mtbf in "100h", "200h", "100h":
        assert book.set_population("dipole", target_mtbf=mtbf).appended == 1
    assert book.set_population("dipole", target_mtbf="6000 minutes", prior="flat", confidence="90%").appended == 0
    assert [book.status("dipole", known_at=seq).target_rate for seq in (1, 2, 3)] == [0.01, 0.005, 0.01]


def test_set_changes_only_what_it_names(lite):
    lite.set_population(
        "dipole", availability=0.96, system_size=9500, mttr="0.02y", acceleration={"hot": 5}, exclude_modes=["a", "b"]
    )
    lite.set_population("dipole", availability=0.8, acceleration={"warm": 2}, include_modes=["a"])
    settings = lite.populations()[0].settings
    assert (settings.acceleration, settings.excluded_modes) == ({"hot": 5, "warm": 2}, ("b",))
    assert 1 / settings.target.value == pytest.approx(760 * 8766)
    lite.set_population("dipole", no_target=True)
    assert lite.status("dipole").verdict == "no-target"


@pytest.mark.parametrize(
    "settings",
    [
        {"availability": 0.9},
        {"target_mtbf": "5000"},
        {"target_mtbf": "0h"},
        {"target_rate": "1/h", "target_mtbf": "1h"},
        {"confidence": 90},
        {"acceleration": 0},
        {"acceleration": float("nan")},
        {"prior": "gama:1,1h"},
        {"prior": "gamma:0,1h"},
        {"prior": "evidence:2"},
        {"prior": "uniform:2/h,1/h"},
        {"prior": "mtbf:250h,600h"},
        {"prior": "cells:nowhere.csv"},
    ],
)
def test_impossible_settings_are_refused(lite, settings):
    with pytest.raises(InputError):
        lite.set_population("dipole", **settings)
    assert lite.populations() == []


@pytest.fixture
def prototype(book):
    book.set_population("prototype", prior="evidence:1,100h", acceleration=2)
    book.append([summary(2, 400, "prototype"), start("P", 0, "prototype"), heartbeat(100, population="prototype")])
    book.take_snapshot("early", at=hour(50))
    return book


@pytest.mark.parametrize(
    ("spec", "shape", "exposure"),
    [
        ("from:prototype", 4, 1100),
        ("from:prototype,0.5", 3, 600),
        ("from:prototype@early", 4, 1000),
        ("from:prototype@early,25%", 2.5, 325),
    ],
)
def test_a_prior_from_another_population_is_frozen_at_its_confirmed_exposure(prototype, spec, shape, exposure):
    prototype.set_population("dipole", prior=spec)
    prototype.append([failure("P", 120, "prototype")])
    prior = prototype.status("dipole").prior
    assert (prior.shape, prior.exposure) == (shape, exposure)
    assert prototype.populations()[0].settings.prior.inherited[0].population == "prototype"


def test_evidence_cannot_come_round_to_count_twice(prototype):
    prototype.set_population("second", prior="from:prototype")
    prototype.set_population("third", prior="from:second")
    for source in "prototype", "third":
        with pytest.raises(InputError, match="count twice"):
            prototype.set_population("prototype", prior=f"from:{source}")


def test_a_source_in_doubt_or_an_impossible_weight_is_refused(prototype):
    with pytest.raises(InputError, match="weight"):
        prototype.set_population("dipole", prior="from:prototype,2")
    prototype.append([failure("Q", 1, "prototype")])
    with pytest.raises(InputError, match="1 held event"):
        prototype.set_population("dipole", prior="from:prototype")


@pytest.mark.parametrize(
    "table",
    [
        "rate,weight\n1e-4/h,.2\n2e-4/h,.5\n8e-4/h,.3\n",
        "\ufeffWeight;Rate (1/h)\r\n2;0,0001\r\n5;0,0002\r\n3;0,0008\r\n",
        "100000FIT\t20%\n200000FIT\t50%\n800000FIT\t30%",
    ],
)
def test_cells_are_stored_not_their_path(lite, tmp_path, table):
    lite.set_population("dipole", target_mtbf="5000h", prior=f"cells:{write('cells.csv', table)}")
    (tmp_path / "cells.csv").unlink()
    lite.append([summary(2, 10_000)])
    status = lite.status("dipole")
    assert (status.confidence, status.rate.mean) == pytest.approx((0.98163355, 1.9003939e-4), rel=1e-7)
