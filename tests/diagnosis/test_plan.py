import json
import random
from collections import defaultdict
from functools import cache
from math import ceil, exp

import pytest

import corra
from corra.options.tuning import Options
from corra.support.durations import to_ns


@cache
def planned(devices, **options):
    [found] = corra.plan(devices, **options)
    return found


def delivered(radio, deadline, devices, wait_s, shares=(1,)):
    """A replay that shares only the cell's description with corra, of about 6,000 reports."""
    cell, rng, through, rounds = Options(radio=radio).cell, random.Random(1), 0, ceil(6000 / devices)
    period = cell.levels[0].period_ns
    assert {level.period_ns for level in cell.levels} == {period}
    for _ in range(rounds):
        due = defaultdict(list)
        for level in rng.choices(range(len(shares)), shares, k=devices):
            woke = rng.uniform(0, 5e9)
            began = woke + rng.uniform(0, wait_s * 1e9)
            due[ceil(began / period)].append((woke, began, level, 1, 0))
        now = 0
        while due:
            now, senders = now + 1, defaultdict(lambda: defaultdict(list))
            for each in due.pop(now, ()):
                senders[each[2]][rng.randrange(cell.levels[each[2]].preambles)].append(each)
            for place, by_preamble in senders.items():
                level, groups = cell.levels[place], list(by_preamble.values())
                heard = [each for each in groups if each[1:] or rng.random() > exp(-each[0][3])]
                answered = rng.sample(heard, min(len(heard), level.grants))
                for group in groups:
                    if group in answered and len(group) == 1:
                        through += now * period - group[0][0] <= to_ns(deadline)
                        continue
                    for woke, began, _, attempt, missed in group:
                        learns = level.contention_ns if group in answered else level.response_ns
                        again = now + ceil((learns + rng.random() * cell.own.backoff_ns) / period)
                        missed += group not in answered
                        up = missed == level.attempts and place + 1 < len(cell.levels)
                        may_try = attempt < cell.max_attempts or radio == "lte-m"
                        if may_try and again * period - began <= cell.own.timer_ns:
                            due[again].append((woke, began, place + up, attempt + 1, missed * (not up)))
    return through / (rounds * devices)


@pytest.mark.parametrize(
    ("radio", "deadline", "devices", "shares"),
    [
        ("nb-iot", "1h", 3000, (1,)),
        ("nb-iot", "15min", 400, (70, 20, 10)),
        ("nb-iot", "5min", 60, (1,)),
        ("lte-m", "15min", 3000, (1,)),
        ("lte", "1min", 10_000, (1,)),
    ],
)
def test_the_wait_delivers_in_another_simulator_even_at_twice_the_load(radio, deadline, devices, shares):
    found = planned(devices, radio=radio, deadline=deadline, levels_mix=shares)
    assert (found["verdict"] != "healthy", found["measured"], found["wait_margin"] >= 2) == (
        True,
        False,
        True,
    )
    assert 0 < found["wait_s"] * 10**9 < to_ns(deadline)
    assert delivered(radio, deadline, devices, 0, shares) < 0.995
    assert delivered(radio, deadline, devices, found["wait_s"], shares) >= 0.995
    assert delivered(radio, deadline, 2 * devices, found["wait_s"], shares) >= 0.99


def test_the_largest_fleet_is_near_the_limit():
    largest = planned(3000, radio="nb-iot", deadline="1h", levels_mix=(1,))["largest_fleet"]
    assert delivered("nb-iot", "1h", round(0.8 * largest), 3590) >= 0.995
    assert delivered("nb-iot", "1h", round(1.3 * largest), 3590) < 0.995


def test_a_tight_deadline_is_used_up_and_the_margin_is_stated():
    found = planned(800, radio="nb-iot", deadline="6min")
    assert found["wait_s"] == 350 and 1 < found["wait_margin"] < 2
    assert f"carries {found['wait_margin']} times this fleet" in found["notes"][0]
    assert delivered("nb-iot", "6min", 800, 350) >= 0.995


def test_the_wait_keeps_the_downlink_at_a_safe_load():
    """A report from level 1 takes 6 × repetitions + 13 of the 718 free subframes of a second."""
    found = planned(500, radio="nb-iot", deadline="1d", levels_mix="0,100", repetitions="2,128,128")
    assert 2 * 500 * (6 * 128 + 13) / 718 / found["wait_s"] <= 0.25


def test_a_small_fleet_needs_no_wait():
    found = planned(5, radio="nb-iot")
    assert (found["verdict"], found["wait_s"], found["needed_deadline"]) == ("healthy", 0, None)
    assert found["wait_margin"] >= 2 and found["power_cut"]["time_to_99_s"] < 60


def test_if_no_wait_is_enough_the_named_deadline_is():
    found = planned(800, radio="nb-iot", deadline="1min")
    assert (found["wait_s"], found["wait_margin"]) == (None, None) and found["largest_fleet"] < 800
    assert found["needed_deadline"] in found["notes"][0]
    assert planned(800, radio="nb-iot", deadline=found["needed_deadline"])["wait_margin"] >= 2


@pytest.mark.parametrize(
    ("options", "text"),
    [({"max_attempts": 1}, "No random wait of up to a day"), ({"max_delay": "10s"}, "within --max-delay")],
)
def test_no_deadline_is_named_if_none_would_help(options, text):
    found = planned(300, radio="nb-iot", deadline="1h", **options)
    assert (found["wait_s"], found["needed_deadline"]) == (None, None) and text in found["notes"][0]


def test_growth_is_a_larger_fleet():
    assert planned(400, radio="nb-iot", deadline="6min", growth="100%") == planned(
        800, radio="nb-iot", deadline="6min"
    )


def test_the_command_prints_the_plan_and_writes_the_page(cli, tmp_path):
    command = "plan", "--devices", 800, "--radio", "nb-iot", "--deadline", "6min"
    text = cli(*command).out
    assert text.startswith("Plan for 800 devices: losing without a wait (all predicted)")
    assert "a random wait of up to 350s" in text and max(map(len, text.splitlines())) <= 100
    printed = cli(*command, "--json", "--report", tmp_path / "plan.html").out
    assert json.loads(printed) == [planned(800, radio="nb-iot", deadline="6min")]
    assert "a random wait of up to 350s" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--devices 0", "--devices"),
        ("--devices 1000000000000", "100000"),
        ("--devices 100000 --growth 900%", "past the limit of 100,000"),
        ("--devices 5 --within 1000d", "--within: 1000d is longer than the limit of a day"),
        ("--devices 5 --levels-mix nan", "write it as in 85,12,3"),
        ("--devices 5 --levels-mix 0,0", "write it as in 85,12,3"),
        ("--devices 5 --levels-mix 90,10", "a cell with 1 coverage level"),
        ("--devices 5 --slot 1s", "needs --period"),
        ("--devices 5 --fleet register.csv", "fleet does not apply to a plan"),
    ],
)
def test_bad_input_is_refused_in_one_line(cli, flags, message):
    result = cli("plan", *flags.split())
    assert result.status and message in result.err and (result.out, result.err.count("\n")) == ("", 1)
