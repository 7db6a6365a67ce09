"""Frames in and out, and results as a notebook shows them."""

import io
from datetime import datetime, timedelta
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pytest

import ledger
from ledger import InputError
from tests.support.logbook import NASTY, campaign, lifetime, n_and_t, write

RUNS = "unit,start,end,outcome\n17,2025-01-01 08:00,2025-01-02 08:00,failed\n18,2025-01-01 08:00,,\n"


def frames(text, dates=()):
    plain = pd.read_csv(io.StringIO(text), parse_dates=list(dates))
    polars = pl.read_csv(io.StringIO(text), try_parse_dates=True)
    return [
        plain,
        plain.convert_dtypes(),
        plain.astype({"outcome": "category"}).set_index("unit"),
        polars,
        polars.cast({"outcome": pl.Categorical}).lazy(),
    ]


def test_a_frame_gives_the_events_that_its_file_does(lite):
    lite.ingest(write("runs.csv", RUNS), population="dipole", tz="Europe/Zurich")
    zoned = frames(RUNS, ["start", "end"])[0]
    for column in "start", "end":
        zoned[column] = zoned[column].dt.tz_localize("Europe/Zurich").dt.tz_convert("Asia/Tokyo")
    for frame in *frames(RUNS, ["start", "end"]), zoned:
        receipt = lite.ingest(frame, source="notebook", population="dipole", tz="Europe/Zurich")
        assert (receipt.appended, receipt.duplicates) == (0, 3)


def test_durations_floats_and_flags(lite):
    lite.ingest(write("t.csv", "unit,duration,failed\nA,1.1h,1\nB,36h,0\n"), population="dipole")
    lengths = [timedelta(hours=1.1), timedelta(hours=36)]
    for library in pd, pl:
        for column in {"duration": lengths}, {"hours": np.array([1.1, 36], np.float32)}:
            frame = library.DataFrame({"unit": ["A", "B"], **column, "failed": [True, False]})
            assert lite.ingest(frame, source="t.csv", population="dipole").appended == 0
    assert n_and_t(lite) == (1, 37.1)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (
            pd.DataFrame({"hours": [5, np.nan], "outcome": "failed"}),
            'the frame, row 1, column "hours": duration: it is empty',
        ),
        (pl.DataFrame({"hours": [5, 6], "outcome": ["failed", None]}), "row 1.*outcome: it is empty"),
        (pd.DataFrame({"time": [datetime(2025, 10, 26, 2, 30)], "unit": "A", "event": "start"}), "happens twice"),
        (pd.DataFrame([[1, 2]], columns=["hours", "hours"]), "the frame"),
        (pd.DataFrame({"a": [1]}), "the frame: The headers"),
        ([{"hours": 5}], "A list is not a path"),
    ],
)
def test_a_bad_frame_is_refused_by_row_and_column(lite, frame, cause):
    with pytest.raises(InputError, match=cause):
        lite.ingest(frame, population="dipole", tz="Europe/Zurich")


def test_an_open_file_is_called_by_its_name_but_its_source_stays(lite):
    with open(write("lives.csv", "hours,outcome\n5,failed\n"), "rb") as file:
        receipt = lite.ingest(file, population="dipole")
    assert "stdin" not in str(receipt) and next(lite.log()).source == "stdin"
    with pytest.raises(InputError, match=r"^the stream, line 2"):
        lite.ingest(io.BytesIO(b"hours,outcome\n-5,failed\n"), population="dipole")


def test_every_result_shows_as_text_and_has_a_frame(lite):
    campaign(lite, NASTY)
    lite.append([lifetime(None, 50 * n, "failure", "b", level=f"{40 + 20 * (n % 2)}C") for n in range(1, 9)])
    lite.set_system("m", availability=0.9, parts=[(NASTY, 1, "1h"), ("b", 1, "1h")])
    results = [
        *(lite.status(), lite.status(NASTY), lite.status("m"), lite.snapshot("march"), lite.report(), lite.doubts()),
        *(
            lite.units(),
            lite.unit("ghost"),
            lite.unit(f"{NASTY}2")[0],
            lite.explain(NASTY, since="march"),
            lite.explain("m", since="march"),
        ),
        *(
            lite.plan(NASTY),
            lite.predict(NASTY, horizon="1y"),
            lite.check(NASTY),
            lite.compare(NASTY, "b"),
            lite.weibull("b"),
        ),
        *(lite.survival("b"), lite.extrapolate("b", law="arrhenius", use="20C"), lite.verify(), lite.append([])),
        *(lite.held(), lite.rejected(), lite.snapshots(), lite.populations(), ledger.bayes.study(1.0, [1.0], [1.0])),
    ]
    for result in results:
        shown = result._repr_html_()
        assert "<p>" in shown and "<script>" not in shown
        assert result.to_frame().shape == result.to_frame("polars").shape
    assert list(lite.units().to_frame().columns) == list(lite.units().model_dump()["units"][0])
    assert (lite.plan(NASTY).to_frame("polars")["allow"].to_list(), "cause" in lite.rejected().to_frame()) == (
        [0, 1, 2, 3, 4, 5],
        True,
    )
    log = lite.log()
    assert "<table" in log._repr_html_() and log.to_frame("polars").height == lite.status().seq


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "docs/tutorial/notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in data for data in shown)
    assert any("fails less often than" in data.get("text/html", "") for data in shown)
