"""Small files as people bring them. Each is read rightly, or else its fault is named."""

import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", json.loads((CASES / "cases.json").read_text()), ids=lambda case: " ".join([case["file"], *case["args"]])
)
def test_cases(run, lite, case):
    if "clock" in case:
        lite.set_population("p", clock=case["clock"])
    result = run("ingest --population p --tz UTC --json", CASES / case["file"], *case["args"], status=None)
    if result.exit_code:
        words = case.get("refused") or case["noticed"]
        assert ([word for word in words if word not in result.stderr], lite.status().seq) == ([], 0)
        return
    status, warnings = lite.status("p"), " ".join(json.loads(result.stdout)["warnings"])
    figures = status.failures, status.confirmed_exposure if case.get("confirmed") else status.exposure
    if figures != (case.get("failures"), case.get("exposure")):
        assert [word for word in case["noticed"] if word not in warnings] == []
    if case.get("quiet"):
        assert (warnings, status.doubts, status.caveats) == ("", [], [])
    assert lite.verify().problems == []
