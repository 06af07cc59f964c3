"""Being right on a utility's data: verdicts, closed loops, NB-IoT and diagnosis.

python -m tests.benchmarks.utilities [PART...]
"""

import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import corra
from corra import models
from corra.support.wording import shares_text
from tests.benchmarks.measuring import SHARED, Table, finish
from tests.stores import run_stages
from tests.utilities import NB_IOT, SECOND, Utility, from_log, rounds, utility

FAILING, CALM = (
    ("town", "head_end", "near_and_far", "district"),
    ("spread", "hamlet", "rota", "quiet_district"),
)
HEADROOM = {"hamlet": 3.1, "spread": 6.9, "quiet_district": 1.85}
LTE_M = {
    "radio": "lte-m",
    "levels": [
        {
            "period": "10ms",
            "preambles": 16,
            "grants": 3,
            "attempts": 5,
            "response_window": "20ms",
            "contention_timer": "120ms",
        },
        {
            "period": "40ms",
            "preambles": 8,
            "grants": 1,
            "attempts": 5,
            "response_window": "180ms",
            "contention_timer": "480ms",
        },
    ],
}
DISTRICT = {"levels": (0.85, 0.12, 0.03), "deadline": "300s", "options": NB_IOT, "step_ns": SECOND}


def shared(name):
    folder = SHARED / "utilities" / name
    return Utility(
        pd.read_parquet(folder / "wake_ups.parquet"),
        pd.read_csv(folder / "fleet.csv", dtype=str),
        NB_IOT if "district" in name else {},
        0.5 * (name == "near_and_far"),
        SECOND if name in ("head_end", "spread") or "district" in name else 10**6,
    )


def judged(table, name, evidence, truth, found, failing):
    delivery = found.evidence.delivery
    low, high = delivery.untouched_range
    met = low - 0.03 <= truth <= high + 0.03
    if failing:
        met &= delivery.verdict == "losing" if evidence else delivery.verdict != "healthy"
        met &= high - low <= 0.1 or evidence != "fleet"
    else:
        settled = "rota" not in name or evidence == "counters"
        met &= found.barring_factor == 1 and delivery.verdict in (
            "healthy",
            "healthy" if settled else "unknown",
        )
    table.row(
        name, evidence or "log alone", f"{truth:.1%}", delivery.verdict, shares_text((low, high)), met=met
    )


def verdicts(scratch):
    """The shared logs, which another simulator made, through the store."""
    table = Table("Cell", "Evidence", "Truth", "Verdict", "Range")
    for name in (*FAILING, *CALM):
        cell, folder = shared(name), SHARED / "utilities" / name
        truth = cell.live(scratch)["all"].delivered
        for evidence in ("", "counters", "fleet"):
            options = cell.options | ({evidence: folder / f"{evidence}.csv"} if evidence else {})
            store = scratch / f"{name}-{evidence}"
            run_stages(store, folder / "log.parquet", options=options, read={"times": "served"})
            judged(table, f"`{name}`", evidence, truth, corra.load_version(store), name in FAILING)
    return table


def others(scratch):
    """Cells that break the estimate's assumptions."""
    table = Table("Other cells", "Evidence", "Truth", "Verdict", "Range")
    spread = utility(3000, 6, shape="flat")
    for name, cell in {
        "2,000 in 0.1 s, whole seconds": utility(2000, 0.1, step_ns=SECOND),
        "9,000, flat, no steady places": utility(9000, 1.0, shape="flat", steady=0),
        "5,000 with a long tail, capture 0.25": utility(5000, 0.5, shape="tail", capture=0.25),
        "5,000 with heavy tails, capture 0.8": utility(5000, 0.4, shape="heavy", steady=1, capture=0.8),
        "6,000 in two humps": utility(6000, 1.2, shape="twins"),
        "1,500, a mild overload": utility(1500, 0.35),
        "NB-IoT, 600, capture 0.3": utility(600, 3, capture=0.3, **DISTRICT),
        "4,000, logged up to 6 s late": utility(4000, 0.5, lag_s=6),
        "2,000 amid 3,000 that are spread": utility(2000, 0.1).beside(spread, later_s=-15),
        "3,000, and 3,000 more each hour": utility(3000, 0.5, storms=8).beside(
            utility(3000, 0.5, storms=8, seed=1), each=4
        ),
        "Calm: 500 in two humps": utility(500, 2, shape="twins"),
        "Calm: 2,000 over 5 s, whole seconds": utility(2000, 2, shape="flat", step_ns=SECOND),
        "Calm: a rota of 600 in two humps": utility(600, 1.5, shape="twins", pool=9000),
    }.items():
        for evidence in ("", "counters", "fleet"):
            found = from_log(cell, scratch, *filter(None, [evidence]), barring_only=True)
            judged(table, name, evidence, *found, not name.startswith("Calm"))
    return table


def loops(scratch):
    table = Table("Loop", "Target", "Delivered in rounds 1 to 5", "Versions", "Most below the promise")
    cells = {f"`{name}`": shared(name) for name in (*FAILING, "rota")}
    cells["LTE-M, two levels"] = utility(
        2000, 0.8, storms=20, levels=(0.9, 0.1), options=LTE_M, step_ns=SECOND
    )
    cases = [(name, False, 4, 0.93) for name in list(cells)[:3]] + [("`rota`", False, 1, 0.99)]
    cases += [(name, True, 2, 0.99) for name in cells if name != "`rota`"]
    for index, (name, with_fleet, first, least) in enumerate(cases):
        (folder := scratch / f"loop-{index}").mkdir()
        options = {} if with_fleet else {"deadline": "60s"}
        versions, truths = zip(*rounds(cells[name], folder, 5, with_fleet, **options), strict=True)
        shares, count = (
            [each["all"].delivered for each in truths],
            corra.load_version(folder / "store").version,
        )
        below = max(
            made.evidence.delivery.range[0] - share
            for made, share in zip(versions[1:], shares[1:], strict=True)
        )
        groups = [each.delivered for truth in truths[first - 1 :] for each in truth.values()]
        lowest = f"; each group {min(groups):.1%}" * (name == "`district`")
        met = (
            min(groups if name == "`district`" else shares[first - 1 :]) >= least
            and count <= 3
            and below <= 0.03
        )
        table.row(
            f"{name}, {'with its fleet' if with_fleet else 'log alone'}",
            f"≥ {least:.0%} from round {first}",
            ", ".join(f"{share:.1%}" for share in shares) + lowest,
            count,
            f"{100 * max(0, below):.1f} points",
            met=met,
        )
    return table


def true_times(scratch):
    table = Table(
        "From true wake-ups", "Target", "Delivered later", "Alarms and phones", "Preambles per access"
    )

    def tried(name, cell, target, meets, **options):
        fleet = cell.fleet_file(scratch)
        found = corra.configure(cell.storms(0, 12).wake_ups, fleet=fleet, **cell.options, **options)
        truth = cell.storms(12, 12).live(scratch, found)
        others = [each for group, each in truth.items() if group not in ("all", "meter")]
        rest = sum(each.delivered * each.wake_ups for each in others) / sum(each.wake_ups for each in others)
        figures = truth["all"]
        table.row(
            name,
            target,
            f"{figures.delivered:.2%}",
            f"{rest:.1%}",
            f"{figures.preambles_per_access:.2f}",
            met=meets(figures, rest),
        )
        return figures

    found = corra.configure(models.beta_arrivals(), slot="5ms", preambles=54)
    later = corra.simulate(found, models.beta_arrivals(rounds=3, seed=1), runs=3).configured
    table.row(
        "Model 2, 30,000",
        "≥ 71%",
        f"{later.delivered:.2%}",
        "",
        f"{later.attempts:.2f}",
        met=later.delivered >= 0.71,
    )
    for name in ("town", "district"):
        cell = shared(name)
        cell = replace(cell, fleet=cell.fleet.assign(delayable=False))
        least, kept = (0.42, 0.955) if name == "district" else (0.98, 0.989)
        tried(
            f"`{name}`, none delayable",
            cell,
            f"≥ {least:.0%}",
            lambda got, _, least=least: got.delivered >= least,
        )
        cell = replace(cell, fleet=cell.fleet.assign(protected=cell.fleet["group"] != "meter"))
        tried(
            "The same, alarms and phones protected",
            cell,
            f"they keep ≥ {kept:.1%}",
            lambda _, rest, kept=kept: rest >= kept,
        )
    unheard = {"options": NB_IOT | {"collisions": "unheard"}}  # A cell that answers them delivers about 82%.
    double = utility(2400, 2.0, steady=0.977, storms=24, **DISTRICT | unheard)
    plain = tried(
        "NB-IoT, 2,400 meters, `unheard`, `--barring-only`", double, "", lambda *_: True, barring_only=True
    )
    tried(
        "The same with fixed preambles",
        double,
        "≥ 99%, 8% fewer preambles",
        lambda got, _: (
            got.delivered >= 0.99 and got.preambles_per_access <= 0.92 * plain.preambles_per_access
        ),
    )
    return table


def diagnoses(scratch):
    table = Table(
        "Diagnosis from the log and the fleet", "Verdict", "Storm", "Meters in it", "Headroom", "Truth"
    )
    for name in (*FAILING, *HEADROOM):
        folder = SHARED / "utilities" / name
        [found] = corra.diagnose(
            folder / "log.parquet", times="served", fleet=folder / "fleet.csv", **shared(name).options
        )
        storm, truth = found["storms"][0], HEADROOM.get(name)
        # The truth is for random access alone. An NB-IoT cell's least headroom also allows for its downlink.
        least, most = found["headroom_range"]
        met = (
            abs((most if "district" in name else least) / truth - 1) <= 0.2
            if truth
            else storm["every"] == "15min" and storm["groups"]["meter"] > 0.9
        )
        table.row(
            f"`{name}`",
            found["verdict"],
            storm["every"],
            f"{storm['groups']['meter']:.0%}",
            f"{least} to {most}" if least < most else least,
            truth or "",
            met=met,
        )
    return table


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # That whole seconds cannot show who needs which preamble.
    with tempfile.TemporaryDirectory() as scratch:
        parts = (verdicts, others, loops, true_times, diagnoses)
        finish(
            *[part(Path(scratch)) for part in parts if part.__name__ in sys.argv[1:] or len(sys.argv) == 1]
        )
