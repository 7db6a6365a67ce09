"""Importing a vendor's table in Chromium, on a desktop and on a small phone."""

from tests.support.logbook import n_and_t, summary
from tests.support.room import signed_in

WEEK_1 = "Serial,Hours,Result\nS1,100,weg\nS2,200,ok\nS3,300,ok\n"
WEEK_2 = "Serial,Hours,Result\nS1,100,weg\nS2,368,ok\nS4,50,weg\n"


def upload(at, name, content):
    data = content if isinstance(content, bytes) else content.encode()
    at.go("import").page.get_by_label("File").set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})
    return at.press("Read it")


def test_a_table_is_settled_from_lists_and_next_week_s_replaces_it(shift, lite):
    at = upload(shift(summary(0, 9000)), "week-1.csv", WEEK_1)
    assert not at.page.get_by_role("button", name="Record").count()
    at.page.get_by_label('"weg"').select_option(label="it is a failure")
    at.fill(Population="dipole").press("Read it again").sees("3 units, 1 failure and 600 h", "from 0 to 1", "verdict")
    at.record().sees("from week-1.csv")
    at.page.go_back(), at.page.reload()
    assert n_and_t(lite) == (1, 9600)
    upload(at, "week-2.csv", WEEK_2)
    assert not at.page.get_by_role("button", name="Record").count()
    at.fill(This_file_is="the new version of week-1.csv").press("Read it again")
    at.sees("1 new, 1 run on, 0 changed, 1 gone, 1 the same", "S3", "is gone", "no failure in 368h").record()
    assert n_and_t(lite) == (2, 9518)
    at.press("Undo what was just recorded").record(Reason="the wrong week")
    assert n_and_t(lite) == (1, 9600)
    upload(at, "week-1.csv", WEEK_2).sees("1 run on").fill(This_file_is="a table of its own").press("Record")
    at.sees("Nothing has been recorded yet").record()  # a choice that was changed is shown before it is recorded
    assert n_and_t(lite) == (3, 10_118)


def test_a_table_with_unknown_headers_is_read_from_lists_and_so_is_its_next_version_under_any_name(shift, lite):
    header = "Nummer;Laufzeit [h];Befund\n"
    at = upload(shift(summary(0, 1)), "Mai.csv", header + "V-1;1200;failed\nV-2;3000;ok\n")
    at.sees("which columns are how long it ran and how it ended").fill(Nummer="the unit's name").press("Read it again")
    at.fill(Befund="how it ended", Population="dipole", **{"Laufzeit [h]": "how long it ran"}).press("Read it again")
    at.record()
    assert (n_and_t(lite), lite.unit("V-1")[0].failures) == ((1, 4201), 1)
    upload(at, "Juni.csv", header + "V-1;1200;failed\nV-2;3500;failed\n")
    assert not at.page.locator(".error").count()
    at.fill(This_file_is="the new version of Mai.csv").press("Read it again").sees("failed after 3500h").record()
    assert n_and_t(lite) == (2, 4701)
    upload(at, "bare.csv", "A,10h,failed\nB,20h,ok\n").fill(This_file_is="a table of its own").press("Read it again")
    at.fill(column_2="how long it ran", column_3="how it ended", Population="dipole").press("Read it again").record()
    assert n_and_t(lite) == (3, 4731)


def test_a_column_is_chosen_anew_and_a_choice_that_cannot_be_is_taken_back(shift, lite):
    at = upload(shift(summary(0, 1)), "lot.csv", "unit,hours,status,vendor\nA,10,failed,X\nB,20,removed,Y\n")
    at.fill(Population="dipole").press("Read it again").fill(vendor="an attribute", **{'"removed"': "a failure"})
    at.press("Read it again").sees("already means withdrawal").fill(vendor="an attribute").press(
        "Read it again"
    ).record()
    assert (n_and_t(lite), lite.unit("B")[0].attributes) == ((1, 31), {"vendor": "Y"})


def test_what_is_no_table_or_too_large_gets_its_cause_beside_the_field_and_text_stays_text(shift, lite):
    at = shift(summary(0, 1))
    assert "16 MiB" in upload(at, "big.csv", b"1,2\n" * (5 << 20)).beside("File")
    for content in b"", b"%PDF-1.4\n\x00\x01\xff" * 50, b"Dear all,\nthe results will follow.\n":
        assert upload(at, "letter.csv", content).beside("File")
    name = "<img src=x onerror=alert(1)>.csv"
    upload(at, name, "population,unit,hours,status\ndipole,<script>alert(1)</script>,10,failed\n").sees(
        name, "<script>"
    )
    assert at.record().sees("<script>").page.locator("img, script").count() == 0


def test_an_upload_needs_the_role_the_key_and_no_stand(shift, lite, tmp_path):
    room = shift(summary(0, 1)).room
    for name, key in ("desk", None), ("stand A", None), ("night shift", "guess"):
        client = signed_in(room, name)
        assert (
            client.post("/upload", data={"key": key or client.key}, files={"file": ("t.csv", WEEK_1)}).status_code
            == 403
        )
    assert not list(tmp_path.rglob("uploads/*"))
    setting = '{"kind": "population", "population": "dipole", "target_mtbf": "1h"}'
    assert (
        "change a setting"
        in client.post("/upload", data={"key": client.key}, files={"file": ("t.jsonl", setting)}).text
    )
    page = client.post("/upload", data={"key": client.key}, files={"file": ("t.csv", WEEK_1)})
    sent = {"key": client.key, "upload": page.url.params["upload"], "choices": '{"recipe": "ledger.db"}'}
    assert "cannot be read" in client.post("/import", data=sent).text and lite.status().seq == 2
