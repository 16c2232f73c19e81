import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments_pipeline.formats import amount, impact_amount, percent, plain
from experiments_pipeline.report import wording


@pytest.mark.parametrize(
    ("value", "options", "expected"),
    [
        (0, {}, "0"),
        (2.4712, {}, "2.47"),
        (9.9996, {}, "10.0"),
        (-1234567.8, {}, "−1,234,568"),
        (3e-9, {}, "3.00e−09"),
        (0.0053, {"signed": True, "beside": 0.314}, "+0.005"),
        (0.0004, {"signed": True, "beside": 840}, "+0.0004"),
        (0.0463, {"form": "percent"}, "4.63%"),
        (-0.00219, {"form": "percent", "signed": True}, "−0.219 pp"),
        (95.2, {"form": "currency"}, "$95.20"),
        (0.0042, {"form": "currency"}, "$0.0042"),
        (-5398.4, {"form": "currency", "currency": "€", "signed": True}, "−€5,398"),
        (-99.91, {"form": "currency", "signed": True, "beside": 840}, "−$100"),
        (12.5, {"form": "currency", "currency": "CHF"}, "CHF 12.50"),
        (0.25, {"form": "duration"}, "250 ms"),
        (148, {"form": "duration"}, "148 s"),
        (148, {"form": "duration", "beside": 200}, "2.47 min"),
        (14_400, {"form": "duration"}, "4.00 h"),
        (432_000, {"form": "duration"}, "5.00 d"),
    ],
)
def test_amounts(value, options, expected):
    assert amount(value, **options) == expected


@pytest.mark.parametrize(
    ("share", "expected"),
    [(0, "0.0%"), (0.136, "+13.6%"), (-0.0004, "−0.04%"), (0.00002, "+0.002%"), (0.99999, "+99.99%"), (19, "+1,900%")],
)
def test_a_lift_never_rounds_to_nothing_or_everything(share, expected):
    assert percent(share, signed=True) == expected


def test_a_narrow_interval_gets_the_decimals_that_show_it():
    assert str(wording.lift({"lift": 0.0013, "lift_lower": 0.0012, "lift_upper": 0.0014})) == (
        "+0.130% (+0.120% to +0.140%)"
    )


def test_a_proportion_totals_to_units_and_a_ratio_stays_a_rate():
    assert impact_amount(26.8, "percent", None, ratio=False) == "+26.8 a day"
    assert impact_amount(0.0338, "percent", None, ratio=True) == "+3.38 pp"


def test_probabilities_never_read_as_certain():
    assert [wording.p_value(0), wording.chance(1), wording.chance(0)] == ["<0.001", ">99.9%", "<0.1%"]


_SIZES = st.floats(1e-12, 1e18)


@given(_SIZES, st.sampled_from([-1, 1]), _SIZES, st.sampled_from(["number", "percent", "currency", "duration"]))
def test_a_bound_keeps_its_side_of_zero(size, sign, beside, form):
    for shown in amount(sign * size, form, signed=True, beside=beside), percent(sign * size, signed=True, decimals=3):
        assert shown[0] == ("+" if sign > 0 else "−")
        assert re.search("[1-9]", shown)


@given(_SIZES)
def test_a_number_reads_back_to_three_digits(value):
    assert float(plain(value).replace(",", "").replace("−", "-")) == pytest.approx(value, rel=0.00501)
