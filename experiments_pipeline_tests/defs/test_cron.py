"""The project file's cron schedules, against Dagster's own validator."""

import random
import re

import pytest
from dagster._utils.schedules import is_valid_cron_string

from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.project.cron import valid_cron
from experiments_pipeline_tests import tiny

WORDS = ["0", "1", "2", "02", "6", "7", "8", "12", "13", "23", "24", "29", "30", "31", "32", "59", "60"]
WORDS += ["jan", "FEB", "dec", "sun", "Mon", "sat", "ſun", "٣"]
ODD = ["?", "L", "l5", "l8", "mon#2", "5#6", "7#1", "2-l", "l-2", "h", "r", "", "-1", "*-3", "1-", "1/", "*/0", "1.5"]


def passes(cron):
    try:
        return valid_cron(cron) == cron
    except ValueError:
        return False


def passed_in_the_first_release(cron):
    word = r"(\d+|jan|feb|dec|sun|mon|sat)"
    term = rf"(\*|{word}(-{word})?)(/[1-9]\d*)?"
    return all(
        re.fullmatch(rf"{term}(,{term})*", field, re.IGNORECASE)
        and all(low <= int(number) <= high for number in re.findall(r"(?<![/\d])\d+", field))
        for field, (low, high) in zip(cron.split(" "), ((0, 59), (0, 23), (1, 31), (1, 12), (0, 7)), strict=True)
    )


def random_crons(count):
    draw = random.Random(0)

    def term():
        span = draw.choice(["*", "{}", "{}", "{}-{}"]).format(*draw.choices(WORDS, k=2))
        return draw.choice(ODD) if draw.random() < 0.15 else span + draw.choice(["", "", f"/{draw.randint(1, 40)}"])

    for _ in range(count):
        fields = draw.choice(["0 6 * * *", "0 6 30 2 *", "0 6 31 feb mon"]).split()
        for place in draw.sample(range(5), draw.choice([1, 1, 2])):
            fields[place] = ",".join(term() for _ in range(draw.choice([1, 1, 2])))
        yield " ".join(fields)


def test_what_passes_loads_and_what_worked_still_passes():
    # Whether a range comes to 30 February alone depends on just how Dagster steps through it.
    ranges = [f"{a}-{b}/{step}" for a in (1, 2, 12, 30, 31) for b in (1, 2, 3, 12, 30, 31) for step in range(1, 36)]
    crons = [*random_crons(5000), *(cron for each in ranges for cron in (f"0 6 {each} 2 *", f"0 6 30 {each} *"))]
    loads = {cron: is_valid_cron_string(cron) for cron in crons}
    assert 1000 < sum(loads.values()) < len(loads) - 1000
    assert [cron for cron in loads if passes(cron) and not loads[cron]] == []
    assert [cron for cron in loads if loads[cron] and passed_in_the_first_release(cron) and not passes(cron)] == []


@pytest.mark.parametrize("cron", ["@daily", "0 6 L * ?", "0 6 * * mon#1,L5", "0 6 29 2 *", "0\t6 * nov-feb fri-7"])
def test_dagsters_other_forms_pass(folder, cron):
    tiny.write(folder, tiny.project() | {"schedule": {"cron": cron}})
    assert build_definitions(folder.path).resolve_schedule_def("daily_experiments").cron_schedule == cron


@pytest.mark.parametrize(
    ("cron", "status", "said"),
    [
        ("0 mon * * *", 2, "the hour is 0 to 23, not 'mon'"),
        ("0 6 30 feb *", 2, "February has no such day"),
        ("0 0 6 * * *", 2, "five fields"),
        ("0 6 31 4,6 *", 0, "a day that none of its months has"),
    ],
)
def test_check_names_the_fault(folder, cron, status, said):
    finished = tiny.write(folder, tiny.project() | {"schedule": {"cron": cron}}).command("check")
    assert finished.status == status and said in finished.out + finished.err
