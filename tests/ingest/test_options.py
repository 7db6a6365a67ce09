"""The options that stand in for what a table lacks, and the checks that none is idle or overrules it in silence."""

import io
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.ingest.shapes.test_tables import FORMS, JANUARY
from tests.support.logbook import advice, caveats, n_and_t, refused, write
from tests.support.routes import follow, post

QUENCHES = """time,magnet,event,mode
2025-01-01,D1,start,
2025-01-02,D1,Quench,
2025-01-03,D1,QUENCH,training
2025-01-05,D1,stop,
"""


def ingest(lite, table, **options):
    return " ".join(lite.ingest(write("t.csv", table), population="dipole", **options).warnings)


def modes(lite):
    return [entry.mode for entry in lite.log(kind="failure")]


@pytest.mark.parametrize("form", FORMS)
def test_a_word_can_mean_a_failure_that_continues_and_is_its_mode(lite, form):
    assert ingest(lite, FORMS[form](QUENCHES), continues_values="quench") == ""
    assert (n_and_t(lite), modes(lite), lite.status("dipole").held) == ((2, 96), ["quench", "training"], 0)


def test_in_a_log_of_states_it_is_one_failure_and_its_time_does_not_count(lite):
    rows = ["00:00,on", "02:00,Q", "03:00,Q", "05:00,on", "06:00,off"]
    ingest(
        lite,
        "time,state\n" + "".join(f"2025-01-01 {row}\n" for row in rows),
        continues_values="Q",
        unit="D1",
        max_gap="9h",
    )
    lite.set_population("dipole", exclude_modes=["Q"])
    assert (n_and_t(lite), lite.status("dipole").excluded_failures) == ((0, 3), 1)


@pytest.mark.parametrize("pieces", [[(0, 9)], [(0, 3), (3, 9)], [(2, 9), (0, 5)], [(n, n + 1) for n in range(8)]])
def test_a_failure_straight_after_a_quench_counts_too(lite, pieces):
    states = ["on", "training", "training", "fault", "fault", "on", "training", "quench"]
    rows = [f"2025-01-01 0{hour}:00,{state}\n" for hour, state in enumerate(states)]
    for number, (first, last) in enumerate(pieces):
        table = io.BytesIO(("time,state\n" + "".join(rows[first:last])).encode())
        options = {"continues_values": ["training", "quench"], "unit": "D1", "max_gap": "9h"}
        (read,) = lite.ingest(table, source=f"piece {number}", population="dipole", **options).read_as
    assert pieces[1:] or read.failures == 4
    lite.set_population("dipole", exclude_modes=["training"])
    assert (n_and_t(lite), lite.status("dipole").excluded_failures) == ((2, 2), 2)
    lite.rename("mode", "training", "early", reason="shorter")
    assert (n_and_t(lite), lite.doubts().doubts, lite.verify().problems) == ((2, 2), [], [])


OWN_WORDS = """time,coil,event
2025-01-01,C1,POWER_ON
2025-01-02,C1,Q
2025-01-03,,ALIVE
"""


def test_a_log_may_have_its_own_words_for_a_start_and_a_heartbeat(lite, run):
    command = (
        f"ingest {write('log.csv', OWN_WORDS)} -p dipole --stand A --column unit=coil --column kind=event "
        "--continues-value Q"
    )
    refusal = run(command, status=1).stderr
    assert "--start-value POWER_ON" in refusal and "--heartbeat-value ALIVE" in refusal
    assert "read as an event log" in run(f"{command} --start-value power_on --heartbeat-value ALIVE").stderr
    status = lite.status("dipole", at="2025-01-05T00:00Z")
    assert (status.failures, status.exposure, status.confirmed_exposure) == (1, 96, 48)
    assert "already means failure" in run(f"{command} --start-value failed", status=1).stderr
    states = write("states.csv", "time,unit,state\n2025-01-01,C1,on\n")
    assert "is not for a log of states" in run(f"ingest {states} -p x --start-value x --shape states", status=1).stderr


def test_the_rows_that_are_not_wanted_are_counted(lite):
    table = write("t.csv", "lot,hours,outcome\nA,5,failed\nB,6,failed\nC,7,failed\n")
    assert "2 other rows left out" in " ".join(lite.ingest(table, population="dipole", where={"lot": "A"}).notes)


def test_the_new_options_work_for_streams_and_in_a_recipe(run, lite):
    table = "day,clock,magnet,event\n2025-01-01,00:00,D1,start\n2025-01-01,06:00,D1,quench\n2025-01-01,09:00,D1,stop\n"
    flags = "-p dipole --continues-value quench --default level=cold --column 'at={day} {clock}'"
    run(f"ingest {flags} --dry-run --save-recipe r.toml", write("t.csv", table))
    follow(lite, "t.csv", recipe="r.toml")
    assert (n_and_t(lite), next(lite.log(kind="start")).level) == ((1, 9), "cold")
    sent = {"day": "2025-01-01", "clock": "07:00", "magnet": "D1", "event": "quench"}
    post(lite, json.dumps(sent), population="dipole", continues_values=["quench"], columns={"at": "{day} {clock}"})
    assert n_and_t(lite) == (2, 9)


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("hours,status\n10,F\n20,\n", {"defaults": {"outcome": "withdrawal"}}, (1, 30)),
        ("hours\n10\n20\n", {"defaults": {"outcome": "failure", "count": 3}}, (6, 90)),
        ("lot,total hours\na,10\nb,20\n", {"defaults": {"failures": 0}}, (0, 30)),
        ("unit,start,end,status\nA,2025-01-01,,removed\n", {"defaults": {"end": date(2025, 1, 3)}}, (0, 48)),
        ("date,unit,downtime\n2025-01-02,A,\n2025-01-03,A,5h\n", JANUARY | {"defaults": {"downtime": "1h"}}, (2, 234)),
        ("h,m,status\n10,30,F\n", {"columns": {"duration": "{h}h {m}min"}}, (1, 10.5)),
        ("a,b,status\n10,30,F\n", {"columns": {"duration": "{1}h {2}min"}}, (1, 10.5)),
        ("a,{a}h,status\nx,10h,F\n", {"columns": {"duration": "{a}h"}}, (1, 10)),
    ],
)
def test_defaults_and_templates(lite, table, options, expected):
    assert (ingest(lite, table, **options), n_and_t(lite)) == ("", expected)


@pytest.mark.parametrize("form", FORMS)
def test_a_population_can_be_made_of_two_columns(lite, form):
    table = FORMS[form]("Family,Rev,Hours,Status\nQ,1,10,F\nQ,2,20,S\n")
    lite.ingest(write("t", table), columns={"population": "{Family}-{Rev}"})
    assert (n_and_t(lite, "Q-1"), n_and_t(lite, "Q-2")) == ((1, 10), (0, 20))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"defaults": {"levle": "x"}}, 'Did you mean "level".*The fields are: at, '),
        ({"columns": {"unit": "{Lot}-{Nr}"}}, 'no column "Nr".*The columns are "Lot", "No", "Hours"'),
        ({"columns": {"unit": "{Lot}-{No}"}}, "line 3: unit: one of the cells that it is made from is empty"),
        ({"columns": {"end_time": "No"}}, "end_time would not be used"),
        ({"continues_values": "F"}, "--continues-value is not for a life table"),
        ({"merge_faults": True}, "--merge-faults is not for a life table"),
    ],
)
def test_an_option_that_names_nothing_or_does_nothing_is_refused(lite, options, words):
    with refused(words):
        ingest(lite, "Lot,No,Hours,Status\na,x,10,F\nb,,20,S\n", **options)
    assert lite.status().seq == 0


STAR = {"failure_values": "quench", "withdrawal_values": "*"}


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("life (h),status\n10,F\n", {"duration_unit": "d"}, 'the header "life (h)" says otherwise'),
        ("life (h),status\n10,F\n", {"duration_unit": "hours"}, ""),
        ("life (h),status\n10h,F\n", {"duration_unit": "d"}, ""),
        ("hours,status\n10,quench\n20,failed - leak\n30,done\n", STAR, """'*' took "failed - leak\""""),
        ("hours,status\n10,short circuit\n", STAR, 'none has the value "quench"'),
        ("hours,status\n10,quench\n20,done\n", STAR, ""),
        ("hours,status\n10,ok\n20,done\n", STAR, ""),
        ("hours,status\n10,leak\n20,did not fail\n", {"failure_values": "*"}, 'a failure of "did not fail"'),
        ("hours,status\n10,leak\n20,ok\n", {"failure_values": "*"}, ""),
        *(
            (f"time ({zone}),unit,event\n2025-01-01 08:00,A,start\n", {"tz": tz}, words)
            for zone, tz, words in [
                ("CET", "America/Chicago", "times were read in America/Chicago"),
                ("UTC+2", "Europe/London", "times were read in Europe/London"),
                *((zone, "Europe/Zurich", "") for zone in ("CET", "CEST", "UTC+1", "GMT+01:00", "UTC", "local time")),
                ("Europe/Paris", "Europe/Zurich", ""),
                ("UTC+05:30", "Asia/Kolkata", ""),
                ("UTC+10", "Australia/Brisbane", ""),
            ]
        ),
    ],
)
def test_an_option_that_contradicts_the_file_leaves_a_caveat(lite, table, options, words):
    said = ingest(lite, table, **options)
    assert (words in said, caveats(lite)) == (True, ["shape"] * bool(words))


def test_the_advice_for_a_recipe_that_overrules_a_header_mends_it(run, lite):
    recipe = write("r.toml", 'duration_unit = "d"\npopulation = "dipole"\n')
    run(*advice(run("ingest --recipe", recipe, write("t.csv", "life (h),status\n10,F\n")).stderr))
    assert (n_and_t(lite), caveats(lite)) == ((1, 10), [])


@pytest.mark.parametrize(("codes", "asked"), [("12", True), ("012", False)])
def test_two_codes_are_not_both_put_on_one_side_unasked(lite, codes, asked):
    table = "hours,failed\n" + "".join(f"10,{code}\n" for code in codes)
    if asked:
        with refused('"1" and "2" would both be a failure'):
            ingest(lite, table, failure_values="2")
    ingest(lite, table, failure_values=["2", "1"] if asked else "2")
    assert n_and_t(lite)[0] == 2


@pytest.mark.parametrize(
    ("column", "noticed"),
    [
        ("pH\n7.1\n6.95", False),
        ("ratio\n0,5\n0,125", False),
        ("Trips\n3\n0", True),
        ("Powered hours 2\n3.5\n1.5", True),
    ],
)
def test_a_column_of_fractions_counts_nothing_unless_it_is_a_length(lite, column, noticed):
    header, *cells = column.split("\n")
    ingest(lite, f"life (h);status;{header}\n" + "".join(f"10;F;{cell}\n" for cell in cells))
    assert caveats(lite) == ["column"] * noticed


OVERLAPS = "unit,date,downtime (h)\nA,2025-01-02,48\nA,2025-01-03,48\nA,2025-01-05,1\nA,2025-01-10,99\n"


def test_faults_that_touch_count_one_each_with_a_warning_or_as_one_when_asked(lite):
    assert ("--merge-faults" in ingest(lite, OVERLAPS, **JANUARY), n_and_t(lite)) == (True, (4, 143))
    ingest(lite, OVERLAPS, **JANUARY, merge_faults=True, replace=True)
    assert n_and_t(lite) == (2, 143)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A,2025-01-02,2025-01-03,fault\nB,2025-01-02,2025-01-04,fault", (2, 408)),
        ("A,2025-01-02,2025-01-03,stop\nA,2025-01-03,2025-01-04,fault", (1, 192)),
        ("A,2024-12-30,2025-01-02,fault\nA,2025-01-05,2025-01-06,fault", (1, 192)),
    ],
)
def test_other_units_planned_stops_and_faults_apart_are_never_merged(lite, rows, expected):
    table = f"unit,start,end,type\n{rows}\n"
    assert (ingest(lite, table, **JANUARY), n_and_t(lite)) == ("", expected)
    assert lite.ingest("t.csv", population="dipole", merge_faults=True, **JANUARY).appended == 0


def test_a_night_shift_ends_at_the_next_such_time_across_a_clock_change(lite):
    table = "unit,day,start time,end time\nA,2025-03-29,23:00,04:00\n"
    ingest(lite, table, watched=("2025-03-29", "2025-03-31"), tz="Europe/Zurich")
    assert n_and_t(lite) == (1, 47 - 4)


def test_units_that_never_failed_take_the_level_of_the_others_or_it_is_asked(lite):
    lite.set_population("dipole", acceleration={"": 20, "warm": 1, "hot": 2})
    table, options = "date,unit,level\n2025-01-02,A,warm\n2025-01-03,B,{}\n", JANUARY | {"units": 3}
    with refused("--default level=LEVEL"):
        ingest(lite, table.format("hot"), **options)
    ingest(lite, table.format("hot"), defaults={"level": "hot"}, **options)
    assert n_and_t(lite) == (2, 5 * 240)
    ingest(lite, table.format("warm"), replace=True, **options)
    assert n_and_t(lite) == (2, 3 * 240)


def test_one_outage_in_a_sampled_log_is_not_slower_sampling(lite):
    rows = "".join(f"2025-01-01 {hour:02}:0{minute},A,running\n" for hour in (0, 5, 9) for minute in range(5))
    assert "--max-gap" not in ingest(lite, f"time,unit,state\n{rows}")


def archived(*samples, **meta):
    data = [
        {"secs": 1735689600 + 3600 * at, "val": value, "nanos": 0, "severity": 0} | dict(*more)
        for at, value, *more in samples
    ]
    return {"meta": {"name": "MAG:1"} | {key: str(1735689600 + 3600 * at) for key, at in meta.items()}, "data": data}


def link(lost, back):
    times = {"cnxlostepsecs": lost and 1735689600 + 3600 * lost, "cnxregainedepsecs": 1735689600 + 3600 * back}
    return {"fields": {key: str(value) for key, value in times.items()}}


@pytest.mark.parametrize(
    ("pv", "expected"),
    [
        (archived((0, 1), (5, 2)), (1, 5)),
        (archived((0, 1), (4, 1, {"severity": 3}), (9, 1), (10, 0)), (0, 5)),
        (archived((0, 1), (9, 1, link(2, 9)), (10, 0)), (0, 3)),
        (archived((0, 1), (1, 1), (9, 1, link(0, 9)), (10, 0)), (0, 2)),
        (archived((0, 1), (0, 1, link(2, 9)), (10, 0)), (0, 3)),
        (archived((0, 1), (9, 2, link(2, 9))), (1, 2)),
        (archived((0, 1), cnxlostepsecs=7), (0, 7)),
        (archived((0, 1), (5, 1)) | {"meta": {"name": "MAG:1", "cnxlostepsecs": "0"}}, (0, 5)),
    ],
)
@pytest.mark.parametrize("form", [{}, {"indent": 2, "sort_keys": True}])
def test_the_archiver_counts_only_what_it_watched(lite, pv, expected, form):
    ingest(lite, json.dumps([pv], **form), running_values=1, failure_values=2, withdrawal_values=0)
    assert (n_and_t(lite), [one.unit for one in lite.units().units]) == (expected, ["MAG:1"])


def test_the_archiver_is_not_read_as_states_against_an_option(lite):
    with refused("a life table"):
        ingest(lite, json.dumps([archived((0, 1), (5, 2))]), shape="lives")


def test_a_broken_sample_of_the_archiver_is_named(lite):
    with refused("line 3: it is not a sample"):
        ingest(lite, '[{"meta": {"name": "A"}, "data": [\n{"secs": 1735689600, "val": "on"},\n{"val": "on"}]}]')


def test_a_frame_keeps_its_nanoseconds_and_its_serials_apart(lite):
    lengths = pd.Series([np.timedelta64(3_600_000_000, "ns")] * 2, dtype=object)
    frame = pd.DataFrame({"serial": np.float32([10_000_001, 10_000_002]), "life": lengths, "status": "F"})
    lite.ingest(frame, population="dipole")
    assert (n_and_t(lite), [one.unit for one in lite.log(kind="lifetime")]) == ((2, 0.002), ["10000001", "10000002"])
    with refused("lost digits"):
        lite.ingest(frame.assign(serial=np.float32([20_000_001, 20_000_003])), population="other")


def test_a_template_keeps_the_zone_of_its_columns(lite):
    table = "Date,Time (UTC),unit,event\n2025-01-01,08:00,A,start\n"
    ingest(lite, table, columns={"at": "{Date} {Time (UTC)}"}, tz="America/Chicago")
    assert next(lite.log()).at.isoformat() == "2025-01-01T08:00:00+00:00"


@pytest.mark.parametrize(
    ("header", "tz", "expected"),
    [
        ("time_cet", "America/Chicago", ["shape"]),
        ("Time (CET/CEST)", "America/Chicago", ["shape"]),
        ("Time CET", "Europe/Zurich", []),
        ("Time set", "America/Chicago", []),
    ],
)
def test_a_zone_anywhere_in_a_header_must_agree_with_the_option(lite, header, tz, expected):
    ingest(lite, f"{header},unit,event\n2025-01-01 08:00,A,start\n", columns={"at": header}, tz=tz)
    assert caveats(lite) == expected


def test_a_default_unit_does_not_overrule_a_header_in_silence(lite):
    assert "says otherwise" in ingest(lite, "hours,status\n100,F\n", defaults={"duration_unit": "d"})


def test_a_list_of_faults_may_give_some_ends_as_times_of_day(lite):
    ingest(lite, "start,unit,end\n2025-01-02 22:00,A,06:00\n2025-01-05 10:00,A,2025-01-06 11:00\n", **JANUARY)
    assert n_and_t(lite) == (2, 240 - 8 - 25)


def test_an_end_and_a_downtime_are_not_both_taken(lite):
    table = "start,unit,end,lost\n2025-01-02 10:00,A,2025-01-02 18:00,3h\n"
    with refused("name only one"):
        ingest(lite, table, columns={"end": "end", "downtime": "lost"}, **JANUARY)
    (read,) = lite.ingest("t.csv", population="dipole", columns={"downtime": "lost"}, **JANUARY).read_as
    assert (read.exposure, read.columns[2].role) == (237, "ignored")


def test_faults_of_unnamed_units_do_not_all_take_the_level_of_the_survivors(lite):
    with refused("several levels"):
        ingest(lite, "date,downtime,level\n2025-01-03,5h,service\n", units=10, defaults={"level": "hot"}, **JANUARY)


def test_a_log_that_slows_just_before_it_ends_is_warned_of(lite):
    rows = "".join(f"2025-01-01 00:{minute:02},A,on\n" for minute in range(30))
    assert "--max-gap" in ingest(lite, f"time,unit,state\n{rows}2025-01-01 12:00,A,on\n2025-01-02 00:00,A,fault\n")


def test_a_table_of_ages_may_have_its_own_word_for_a_start(lite):
    table = "unit,hours,event\nA,100,down\nA,130,up\nA,200,end\n"
    ingest(lite, table, shape="ages", failure_values="down", start_values="up")
    assert n_and_t(lite) == (1, 170)


def test_one_column_may_be_named_as_both_the_duration_and_the_exposure(lite):
    columns = {"duration": "service", "exposure": "service", "failures": "incidents"}
    ingest(lite, "service,incidents\n127,1\n63,0\n", columns=columns, duration_unit="h")
    assert n_and_t(lite) == (1, 190)


def test_a_table_pasted_with_its_code_fence_is_read(lite):
    ingest(lite, "```csv\nhours,status\n100,F\n```\n")
    assert n_and_t(lite) == (1, 100)
