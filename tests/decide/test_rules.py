"""The gate's table, row by row, with no search."""

import pytest

from corra.decide.gate.rules import GateAction, GateFindings, ruling
from corra.evaluate.gate import Comparison

ABOVE, UNCLEAR, BELOW = (Comparison(1 + gain, 1, gain - 0.05, gain + 0.05) for gain in (0.2, 0.01, -0.2))
SMALL = Comparison(1.03, 1, 0.01, 0.05)


@pytest.mark.parametrize(
    ("findings", "action", "reason"),
    [
        (
            GateFindings(False, gain=ABOVE),
            GateAction.PUBLISH,
            "+20.0% (95% interval +15.0% to +25.0%) over standard",
        ),
        (GateFindings(False, gain=UNCLEAR), GateAction.FALL_BACK, "is not clearly above zero"),
        (GateFindings(False, obstacle="too little data"), GateAction.FALL_BACK, "too little data"),
        (GateFindings(True, gain=ABOVE, lead=ABOVE), GateAction.PUBLISH, "+20.0% over the current version"),
        (
            GateFindings(True, gain=ABOVE, lead=UNCLEAR),
            GateAction.KEEP,
            "not clearly better than the current one",
        ),
        (GateFindings(True, gain=UNCLEAR, lead=ABOVE), GateAction.KEEP, "is not clearly above zero"),
        (GateFindings(True, obstacle="too little new data"), GateAction.KEEP, "too little new data"),
        (GateFindings(True, BELOW, gain=ABOVE, lead=UNCLEAR), GateAction.PUBLISH, "has fallen to -20.0%"),
        (GateFindings(True, BELOW, gain=UNCLEAR, lead=ABOVE), GateAction.FALL_BACK, "has fallen to -20.0%"),
        (
            GateFindings(False, gain=ABOVE, refitted=BELOW),
            GateAction.FALL_BACK,
            "refitted on the whole window",
        ),
        (GateFindings(False, gain=UNCLEAR, pooled=SMALL), GateAction.PUBLISH, "pooled over several fits"),
        (
            GateFindings(False, gain=UNCLEAR, pooled=UNCLEAR),
            GateAction.FALL_BACK,
            "is not clearly above zero",
        ),
        (GateFindings(False, gain=UNCLEAR, pooled=ABOVE), GateAction.FALL_BACK, "is not clearly above zero"),
        (
            GateFindings(False, gain=Comparison(0.99, 1, -0.06, 0.04), pooled=SMALL),
            GateAction.FALL_BACK,
            "not clearly",
        ),
        (GateFindings(False, gain=ABOVE, margin=0.16), GateAction.FALL_BACK, "too small to trust on a log"),
        (GateFindings(False, gain=ABOVE, refitted=UNCLEAR), GateAction.PUBLISH, "+20.0%"),
    ],
)
def test_the_table(findings, action, reason):
    assert ruling(findings).action is action
    assert reason in ruling(findings).reason
