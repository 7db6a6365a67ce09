"""A column that only looks like the time on test must not be taken for it, nor one that matters passed over."""

import pytest

from tests.support.logbook import n_and_t, refused, write

RUN = "Unit,Start,End,{},Status\nA,2025-01-01 00:00,2025-01-11 {},{},failed\n"


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("Year,Fleet hours,Failures\n2023,1000,0\n2024,1200,1\n2025,900,0\n", {}, (1, 3100)),
        ("Test week,Hours,Failures\n10,1000,0\n11,1200,1\n12,900,0\n", {}, (1, 3100)),
        ("Serial,Year,Hours,Status\nA,2023,1000,failed\nB,2024,1200,running\n", {}, (1, 2200)),
        ("Weeks,Status\n1,failed\n2,running\n", {}, (1, 504)),
        ("Week,Status\n1,failed\n", {"columns": {"duration": "Week"}, "duration_unit": "w"}, (1, 168)),
        ("Lot,Temp (C),Hours,Fails\n1,125,1000,1\n", {}, (1, 1000)),
        ("Hours,Failures,Gr\n94,5,1\n15,1,2\n", {}, (6, 109)),
        ("n,T (h),Area\n5,94,17\n", {}, (5, 94)),
        ("SS,Hours,Failures\n77,77000,1\n", {"columns": {"exposure": "Hours"}}, (1, 77000)),
        (RUN.format("Hours", "06:20", 246), {}, (1, 246 + 1 / 3)),
        (RUN.format("Days", "00:00", 11), {}, (1, 240)),
        (RUN.format("Hours", "00:00", "n/a"), {}, (1, 240)),
        (RUN.format("Downtime (h)", "00:00", 0), {}, (1, 240)),
        (RUN.format("Run time", "00:00", 240), {}, (1, 240)),
        (RUN.format("Duration", "00:00", 10), {}, (1, 240)),
        *(
            (RUN.format(header, "00:00", cell), {}, (1, 240))
            for header, cell in [("Cooldown", 1), ("Breakdown voltage", 900), ("Weight", 35), ("Failures", 0)]
        ),
        *(
            (f"Serial,Hours,Status,{header}\nA,100,failed,{cell}\n", {}, (1, 100))
            for header, cell in [
                ("Inductance (H)", 0.1),
                ("Power (W)", 40),
                ("Repaired Y/N", "N"),
                ("Year built", 2019),
                ("Min temp", 4),
                ("Size", "large"),
                ("Tested", "2025-01-06"),
            ]
        ),
        ("Week,Hours,Failures\n1,1680,0\n2,1680,0\n3,1680,1\n", {}, (1, 5040)),
        ("Week,Hours,Failures\n1,3000,1\n2,2000,1\n3,1000,0\n", {}, (2, 6000)),
        (RUN.format("Hours", "00:00", 80), {"columns": {"duration": "Hours"}}, (1, 80)),
        (RUN.format("Hours", "00:00", 80), {"ignore_columns": "Hours"}, (1, 240)),
    ],
)
def test_the_right_column_is_taken(lite, table, options, expected):
    lite.ingest(write("t.csv", table), population="dipole", **options)
    assert n_and_t(lite) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Serial,Year,Hour meter,Status\nA,2023,1000,failed\n", "--column"),
        ("Week,Cumulative hours,Failures\n10,1000,0\n11,1200,1\n", "--column"),
        ("Week,Fleet hours,Failures\n10,1000,0\n11,2000,1\n12,3000,1\n", "running totals"),
        ("Week,Failures,Total hours\n3,2,3000\n2,1,2000\n1,0,1000\n", "running totals"),
        ("Week,Failures,Hours\n1,0,1000\n2,1,2000\n3,1,2000\n4,1,3000\n", "running totals"),
        ("Week,Total failures,Total hours\n1,0,1000\n2,1,2000\n", "running totals"),
        ("Week ending,Failures,Hours\n7,0,1000\n14,1,2000\n21,1,3000\n", "running totals"),
        ("Sent,Failures,Hours\n2025-01-06,0,1000\n2025-01-13,1,2000\n2025-01-20,1,3000\n", "running totals"),
        *(
            (f"{header},Hours,Failures\n77,1000,0\n", "for each unit")
            for header in ("Tested", "Test units", "Pumps", "Systems", "Lot qty")
        ),
        ("Hours,Failed,Tested\n1000,0,77\n", "might be the count"),
        (RUN.format("Failures", "00:00", 3), "counts failures"),
        (RUN.format("Sample size", "00:00", 3), "of one unit"),
        (RUN.format("Run time", "00:00", 80), 'says "80", but from start to end is 240 h'),
        (RUN.format("Run time", "06:20", "230h"), "says 230 h"),
        ("Days,Powered hours,Failures\n7,1000,0\n", "may be the exposure"),
        ("Years,Powered hours,Status\n2,1000,failed\n", "may be the duration"),
        ("Lot,SS,Hours,Failures\n1,77,1000,0\n", "for each unit"),
        ("Lot,Devices,Test hours,Fails\n1,77,1000,0\n", "for each unit"),
        ("Hours,Failures,Suspensions\n100,1,0\n500,0,12\n", "for each unit"),
        ("Unit,Week,Hours,Status\nA,1,168,running\nA,2,336,running\n", "several readings"),
        (RUN.format("Hours", "00:00", 80), "says 80 h, but from start to end is 240 h"),
        (RUN.format("Downtime (h)", "00:00", 40), "suggests stops"),
        ('# exported on Monday\n{"kind": "heartbeat"}\n', "line 1: the lines below are JSON"),
    ],
)
def test_a_doubt_is_refused(lite, table, words):
    with refused(words):
        lite.ingest(write("t.csv", table), population="dipole")
