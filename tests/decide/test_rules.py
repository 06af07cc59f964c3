"""The gate's table, row by row, with no search."""

import pytest

from corra.decide.gate.rules import Action, Findings, ruling
from corra.evaluate.gate import Comparison

ABOVE, UNCLEAR, BELOW = (Comparison(1 + gain, 1, gain - 0.05, gain + 0.05) for gain in (0.2, 0.01, -0.2))
SMALL = Comparison(1.03, 1, 0.01, 0.05)


@pytest.mark.parametrize(
    ("findings", "action", "reason"),
    [
        (Findings(False, gain=ABOVE), Action.PUBLISH, "+20.0% (95% interval +15.0% to +25.0%) over standard"),
        (Findings(False, gain=UNCLEAR), Action.FALL_BACK, "is not clearly above zero"),
        (Findings(False, obstacle="too little data"), Action.FALL_BACK, "too little data"),
        (Findings(True, gain=ABOVE, lead=ABOVE), Action.PUBLISH, "+20.0% over the current version"),
        (Findings(True, gain=ABOVE, lead=UNCLEAR), Action.KEEP, "not clearly better than the current one"),
        (Findings(True, gain=UNCLEAR, lead=ABOVE), Action.KEEP, "is not clearly above zero"),
        (Findings(True, obstacle="too little new data"), Action.KEEP, "too little new data"),
        (Findings(True, BELOW, gain=ABOVE, lead=UNCLEAR), Action.PUBLISH, "has fallen to -20.0%"),
        (Findings(True, BELOW, gain=UNCLEAR, lead=ABOVE), Action.FALL_BACK, "has fallen to -20.0%"),
        (Findings(False, gain=ABOVE, refitted=BELOW), Action.FALL_BACK, "refitted on the whole window"),
        (Findings(False, gain=UNCLEAR, pooled=SMALL), Action.PUBLISH, "pooled over several fits"),
        (Findings(False, gain=UNCLEAR, pooled=UNCLEAR), Action.FALL_BACK, "is not clearly above zero"),
        (Findings(False, gain=UNCLEAR, pooled=ABOVE), Action.FALL_BACK, "is not clearly above zero"),
        (
            Findings(False, gain=Comparison(0.99, 1, -0.06, 0.04), pooled=SMALL),
            Action.FALL_BACK,
            "not clearly",
        ),
        (Findings(False, gain=ABOVE, margin=0.16), Action.FALL_BACK, "too small to trust on a log"),
        (Findings(False, gain=ABOVE, refitted=UNCLEAR), Action.PUBLISH, "+20.0%"),
    ],
)
def test_the_table(findings, action, reason):
    assert ruling(findings).action is action
    assert reason in ruling(findings).reason
