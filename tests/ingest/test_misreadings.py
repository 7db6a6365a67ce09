"""Tables that read without fault but may count wrongly, each beside honest ones that resemble it."""

import pytest

from tests.support.logbook import advice, caveats, n_and_t, refused, write

AGES, READOUTS = {"shape": "ages"}, {"shape": "readouts", "units": 40}
FAULTS = {"shape": "faults", "watched": ("2025-01-01", "2025-01-11")}
CUMULATIVE = {"columns": {"failures": "Cum. failures", "exposure": "Cum. hours"}}
STOPPED, END = {"withdrawal_values": ["Stopped"]}, {"withdrawal_values": ["end"]}
STATE = {"shape": "states", "columns": {"state": "State"}}
ORDERS = "Date,Unit,Type|2025-01-02,A,Corrective|2025-01-03,A,{}|2025-01-05,A,{}"
READINGS = "Date,Unit,Hours,Failures|2025-01-31,A,1000,0|2025-02-28,A,2000,0|2025-03-31,A,3000,1"
LOTS = "Lot,Qty,Hours,Failed|A,77,1000,0|B,77,1000,1|C,76,1000,0"


def file_of(table):
    return write("t.csv", table.replace("|", "\n") + "\n")


def ingest(lite, table, **options):
    return " ".join(lite.ingest(file_of(table), population="dipole", **options).warnings)


def states(header, *cells, step=1):
    rows = [f"2025-01-01T{hour:02}:00:00Z,A,{cell}" for hour, cell in enumerate(cells)]
    return "|".join([f"Time,Unit,State,{header}", *rows[::step]])


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("Month,Total hours,Total failures|Jan,1000,1|Feb,2000,1|Mar,3000,3", {}, "running totals"),
        ("Month,Total hours,Total failures|Mar,3100,3|Feb,2000,1|Jan,1000,1", {}, "running totals"),
        ("Month,Hours,Failures|Jan,700,0|Feb,1400,0|Mar,2200,1", {}, "running totals"),
        ("Cum. hours,Cum. failures|1000,0|1100,1", CUMULATIVE, "running totals"),
        (
            "Date,Unit,Hours,Failures|2025-01-31,A,700,0|2025-01-31,B,300,0|2025-02-28,A,1400,1|2025-02-28,B,650,0",
            {},
            'the latest for each "Unit"',
        ),
        ("Hours,Cum. failures|168,1|500,3", READOUTS | {"columns": {"failures": "Cum. failures"}}, "running totals"),
        ("Hours,Cum. failures|168,1|500,3", AGES | {"columns": {"failures": "Cum. failures"}}, "running totals"),
        ("Unit,Hours,Failures|Gesamt,3000,3|P1,1000,1|P2,900,0|P3,1100,2", {}, "first row is the sum"),
        ("Site,Hours,Failures|a,10,1|b,9,0|Nord,19,1|c,7,0|d,5,0|Süd,12,0|e,4,0", {}, "sum of those just above"),
        ("Units,Total hours,Failures|77,77000,1", {"columns": {"count": "Units"}}, "total for all units already"),
        (LOTS, {}, "may be one failure"),
        ("Machine,State,Hours|A,Running,10|A,Fault,2|A,Running,8|A,Stopped,12", STOPPED, "spells in a state"),
        ("Unit,Hours,Event|A,200,failure|,500,failure|,800,end|B,300,failure|,700,end", END, "rise in age"),
        ("Unit,Hours,Event|A,300,failure|A,100,failure|A,350,failure|A,150,end", AGES, "times between failures"),
        ("Hours,Remarks|100,|1000,did not fail", {"outcome": "failure"}, "says that it survived"),
        (ORDERS.format("Preventive", "PM"), FAULTS, "planned stops"),
        (states("Quality", *["ON,Good"] * 3, "ON,Bad", "ON,Good"), {}, "not valid"),
        (states("Severity", *["ON,NO_ALARM"] * 3, "ON,INVALID", "ON,MINOR"), {}, "not valid"),
        (states("Reason", "ON,", "ON,", "OFF,Failure"), STATE, "says that it failed"),
        (states("Reason", "ON,", "ON,", "OFF,Failure", step=-1), STATE, "says that it failed"),
    ],
)
def test_what_may_be_misread_leaves_a_caveat(lite, table, options, words):
    assert words in ingest(lite, table, **options)
    assert caveats(lite) == ["shape"]


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("Month,Hours,Failures|Jan,700,0|Feb,710,0|Mar,730,1", {}, (1, 2140)),
        ("Month,Hours,Failures|Jan,700,1|Feb,1400,0|Mar,2200,1", {}, (2, 4300)),
        ("Month,Hours,Failures|Jan,1000,0|Feb,1100,1|Total,2100,1", {}, (1, 2100)),
        ("Unit,Total hours,Total failures|A,1000,0|B,2000,1|C,3500,1", {}, (2, 6500)),
        ("Lot,Cum. hours,Cum. failures|A,1000,0|B,2000,1", CUMULATIVE, (1, 3000)),
        ("Hours,Cum. failures|168,0|500,3", AGES | {"columns": {"failures": "Cum. failures"}}, (3, 500)),
        ("Lot,Hours,Failures|A,2000,0|B,1000,0|C,1000,0", {}, (0, 4000)),
        ("Lot,Hours,Failures|A,3000,1|B,1900,0|C,1100,0", {}, (1, 6000)),
        ("Lot,Qty,Device hours,Failures|A,77,77000,0|B,77,77000,1", {}, (1, 154000)),
        ("Hours,Failed,Count|1000,1,6|1000,0,40", {}, (6, 46000)),
        ("Hours,Failed,Count|100,1,1|200,0,1", {}, (1, 300)),
        ("Lot,State,Hours|A,Stopped,10|A,Running,20|B,Fault,8|B,Running,12", STOPPED, (1, 50)),
        ("State,Hours" + "|failed,10|running,20" * 8, {}, (8, 240)),
        ("Unit,Hours,Status|A,200,failed|,500,failed|,800,failed|B,300,failed|,700,failed", {}, (5, 2500)),
        ("Unit,Hours,Event|A,300,failure|A,200,start|A,100,end", AGES, (1, 200)),
        ("Unit,Hours,Status|A,400,failed|B,1000,suspended|MTBF,1400,", {}, (1, 1400)),
        ("Hours,Remarks|100,removed|1000,survived the first shock", {"outcome": "failure"}, (2, 1100)),
        (ORDERS.format("Unplanned", "found during PM"), FAULTS, (3, 240)),
        (states("Quality", "ON,Good", "ON,Good", "OFF,Bad"), {}, (0, 2)),
        (states("Reason", "ON,", "FAULT,Failure", "OFF,Failure"), STATE, (1, 1)),
        (states("Reason", "ON,", "FAULT,Failure", "OFF,Failure", step=-1), STATE, (1, 1)),
        (states("Pump 2 status", "ON,ON", "ON,INVALID", "OFF,FAULT"), STATE, (0, 2)),
        ("Life,Units,Status|100,h,failed|2,days,suspended", {"columns": {"duration_unit": "Units"}}, (1, 148)),
        ("Life,Units,Status|100,h,failed|2,h,suspended", {"duration_unit": "h"}, (1, 102)),
        ("Life,Unit,Status|100,D,failed|2,H,suspended", {"duration_unit": "h"}, (1, 102)),
        (
            "Start,End,Frequency|*,500,3|500,1000,2|1000,*,10",
            {"columns": {"last_good": "Start", "duration": "End"}, "duration_unit": "h"},
            (5, 11000),
        ),
        (READINGS, AGES, (1, 3000)),
    ],
)
def test_honest_work_is_let_be(lite, table, options, expected):
    ingest(lite, table, **options)
    assert (n_and_t(lite), caveats(lite)) == (expected, [])


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        (LOTS, "", (1, 230000)),
        ("Lot,Hours,Tested,Failed|A,168,20,0|A,500,20,1|B,168,20,0|B,500,20,0", "--column count=Tested", (1, 19668)),
        ("Units,Total hours,Failures|77,77000,1", "--column count=Units", (1, 77000)),
        (ORDERS.format("Preventive", "PM"), "--shape faults --watched 2025-01-01 2025-01-11", (1, 240)),
    ],
)
def test_the_command_of_the_caveat_gives_the_right_figures(run, lite, table, flags, expected):
    run(*advice(run("ingest --population dipole --tz UTC", file_of(table), *flags.split()).stderr))
    assert (n_and_t(lite), caveats(lite)) == (expected, [])


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("Life,Units,Status|100,h,failed|2,days,suspended", {"duration_unit": "h"}, "--column duration_unit=Units"),
        ("Life,Unit,Status|100,h,failed|2,d,suspended", {}, "--column duration_unit=Unit"),
        ("Start,End,Frequency|*,500,3|1000,*,10", {}, "--column last_good=Start --column duration=End"),
        ("Hours,Failed|168,0|500,1|1000,2", {}, "--column failures=HEADER"),
        (READINGS, {}, "--shape ages"),
        ('{"hours": [400, 1000], "status": ["F", "S"]}', {}, "a record for each row"),
        (
            "System ID,Event,Time to Event (hr)|1,Start,0|1,Failure,200",
            AGES | {"columns": {"unit": "System ID"}},
            "has no duration column",
        ),
    ],
)
def test_a_refusal_leads_somewhere(lite, table, options, words):
    with refused(words):
        ingest(lite, table, **options)


def test_no_field_is_advised_that_the_shape_would_refuse(lite):
    warnings = ingest(lite, "Hours,Surviving,Failed|168,40,0|500,39,1", **READOUTS)
    assert "Surviving" in warnings
    assert "suspension=" not in warnings


@pytest.mark.parametrize("dates", ["2025-02-03 2025-02-14 2025-02-25", "03/02/2025 14/02/2025 25/02/2025"])
def test_a_list_of_faults_is_noticed_however_its_dates_are_written(lite, dates):
    rows = [f"{date},{hours},failed" for date, hours in zip(dates.split(), (3, 1, 2), strict=True)]
    assert "like a list of faults" in ingest(lite, "|".join(["Reported,Duration (h),Outcome", *rows]))
