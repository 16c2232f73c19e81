"""Guesses from names and labels alone."""

import pytest

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.measures import Merit, merit


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        (["Test", "Control Group"], "Control Group"),
        (["new_page", "old_page"], "old_page"),
        (["coupon", "no coupon"], "no coupon"),
        (["variant B", "variant A", "variant C"], "variant A"),
        (["v1", "v0"], "v0"),
        (["holdout", "old"], "holdout"),
        (["A", "I"], None),
        (["1", "2"], None),
        (["blue", "red"], None),
        (["control_1", "control_2", "old"], None),
        (["ads on", "no ads", "no video"], None),
    ],
)
def test_the_control_is_named_only_where_the_labels_say_so(labels, control):
    found = vocabulary.control_label(labels)
    assert (found and found[0]) == control


@pytest.mark.parametrize("name", ["age_group", "app_version", "product_variant", "blood group", "test_score"])
def test_these_are_not_named_like_groups(name):
    assert name not in vocabulary.GROUP
    assert name not in vocabulary.MAYBE_GROUP


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Revenue (USD)", Merit.MONEY),
        ("hasPurchased", Merit.CONVERSION),
        ("retention_week_2", Merit.RETENTION),
        ("refund_amount", Merit.HARM),
        ("time_spent", Merit.OTHER),
        ("prior_orders", None),
        ("days_since_purchase", None),
        ("lifetime_revenue", None),
        ("propensity_score", None),
        ("last_purchase_amount", None),
        ("credit_score", Merit.OTHER),
    ],
)
def test_outcomes_are_told_from_what_came_before(name, kind):
    assert merit(name) is kind
