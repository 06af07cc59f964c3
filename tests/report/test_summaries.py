"""The commands' summaries say no more than the evidence supports."""

import re

from corra.cli.findings import print_diagnoses
from corra.cli.summary import print_configuration, print_configurations
from tests.report.pages import delivery, diagnosis, losing, version

SETTLE = "the cell's preamble counters (--counters) would settle it"
OPEN = delivery(1, 1, verdict="unknown", verdict_reason=SETTLE, tuned=False, untouched_range=(1, 1))


def row(text, start):
    return re.split(
        r" {2,}", next(line for line in map(str.strip, text.splitlines()) if line.startswith(start))
    )


def test_a_summary_marks_the_figures_of_one_reading_and_explains_its_columns(capsys):
    other = delivery(0.7, 0.7)
    promise = delivery(1, 1, half_uptake=other, without_delays=other, common_wait=other)
    print_configuration(version("a", promise, backoff="480ms"))
    text = capsys.readouterr().out
    assert row(text, "untouched")[1:3] == ["15.0% to 30.0%", "≈ 20.0%"]
    assert row(text, "these settings")[1:3] == ["100.0%", "100.0%"]
    assert [row(text, name)[1] for name in ("if half", "best without", "one random")] == ["≈ 70.0%"] * 3
    assert row(text, "meter")[2] == "≈ 0.0% → 100.0%"
    for words in ("Predicted by a replay", "Untouched is", "were not tuned on", "A figure with ≈"):
        assert words in " ".join(text.split())


def test_a_summary_says_what_a_full_delivery_rests_on(capsys):
    def printed(promise):
        print_configuration(version("a", promise, backoff="480ms"))
        return " ".join(capsys.readouterr().out.split())

    assert printed(OPEN).count("Predicted: at most 100.0%") == 2
    assert "Untouched Measured: 15.0% to 30.0%" in printed(delivery(1, 1, untouched_measured=True))
    assert "use --times served" in printed(delivery(1, 1, verdict="healthy", estimated=False))
    assert "can be far too high" in printed(delivery(1, 1, verdict=None, range=None, untouched_range=None))


def test_a_table_of_cells_gives_all_settings_and_what_would_settle_a_verdict(capsys):
    tuned = version("d", delivery(0.97, 1), connection_timer="1s", send_delays={"m": (0, 8000)})
    print_configurations([*(version(name, OPEN) for name in "abc"), tuned])
    text = capsys.readouterr().out
    assert row(text, "a ")[1:4] == ["unknown", "at most 100.0% predicted", "at most 100.0%"]
    assert "T300 1s, 1 send delay of up to 8 s" in " ".join(text.split())
    assert f"Unknown in 3 cells: {SETTLE}." in text


def test_a_diagnosis_gives_bounds_as_bounds(capsys):
    cells = [
        losing("a"),
        diagnosis("b", "unknown", (1, 1), (0.0156, 2)),
        diagnosis("c", "losing", (0.99, 0.99), (0.98, 0.98)),
        diagnosis("d", headroom=(64, 64)),
    ]
    print_diagnoses(cells)
    text = capsys.readouterr().out
    assert row(text, "b ")[2:] == ["at most 100.0%", "predicted", "see --cell for what would settle it"]
    print_diagnoses(cells[:3])
    text = " ".join(capsys.readouterr().out.split())
    for words in ("×1/64 or less to ×2", "×0.98", "The mean delay is about 4.3 s"):
        assert words in text
    print_diagnoses(cells[3:])
    assert "×64 or more" in capsys.readouterr().out
