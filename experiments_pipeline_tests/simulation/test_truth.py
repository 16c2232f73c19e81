"""The simulated data has the stated effects, in plain pandas. Tolerances are three to four standard errors."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.simulation.shop import simulate
from experiments_pipeline.simulation.truth import (
    BROKEN_SPLIT,
    CAMPAIGN,
    CLUB_VIEWERS,
    FUNNEL_RATES,
    LAST_DAY,
    MIGRATION,
    RAMPED,
    SIGNUP,
    THREE_GROUPS,
    TrueExperiment,
)

UNITS = 220_000
TOLERANCES = {"revenue": 0.035, "orders": 0.035, "order_value": 0.014, "refund_rate": 0.07, "checkout_time": 0.014}

Shop = dict[str, pd.DataFrame]


@pytest.fixture(scope="module")
def shop(tmp_path_factory: pytest.TempPathFactory) -> Shop:
    files = simulate(tmp_path_factory.mktemp("shop"), units=UNITS, file_format="parquet")
    return {path.stem: pd.read_parquet(path) for path in files if path.suffix == ".parquet"}


def first_exposures(shop: Shop, truth: TrueExperiment) -> pd.DataFrame:
    log = shop["assignments"][shop["assignments"].experiment == truth.name]
    return log.sort_values("seen_at").drop_duplicates("user_id")


def group_metrics(shop: Shop, truth: TrueExperiment) -> pd.DataFrame:
    exposed = first_exposures(shop, truth)
    orders = shop["orders"].merge(exposed, on="user_id").query("ordered_at >= seen_at").groupby("variant")
    units = exposed.variant.value_counts()
    return pd.DataFrame(
        {
            "units": units,
            "revenue": orders.amount.sum() / units,
            "orders": orders.size() / units,
            "order_value": orders.amount.mean(),
            "refund_rate": orders.refunded.mean(),
            "checkout_time": orders.checkout_seconds.median(),
        }
    )


@pytest.mark.parametrize("truth", [RAMPED, THREE_GROUPS], ids=lambda truth: truth.name)
def test_groups_have_their_lifts_and_equal_sizes(shop: Shop, truth: TrueExperiment) -> None:
    metrics = group_metrics(shop, truth)
    lifts = (metrics / metrics.loc[truth.control] - 1).to_dict("index")
    for label, group in truth.groups.items():
        assert lifts[label]["units"] == pytest.approx(0, abs=0.025)
        for metric, lift in group.lifts.items():
            assert lifts[label][metric] == pytest.approx(lift, abs=TOLERANCES[metric]), (label, metric)


def test_a_launch_would_move_all_revenue_by_the_lift(shop: Shop) -> None:
    metrics = group_metrics(shop, RAMPED)
    extra = metrics.units["new"] * (metrics.revenue["new"] - metrics.revenue["old"])
    orders = shop["orders"]
    baseline = orders.amount[orders.ordered_at >= pd.Timestamp(RAMPED.start)].sum() - extra
    allocation = pd.Series(RAMPED.allocation).rename(pd.Timestamp)
    share = allocation.reindex(pd.date_range(RAMPED.start, LAST_DAY)).ffill().mean() / 2
    assert extra / share / baseline == pytest.approx(RAMPED.groups["new"].conversion, abs=0.035)


def test_each_step_lets_its_share_of_buyers_in(shop: Shop) -> None:
    orders = shop["orders"].merge(first_exposures(shop, RAMPED), on="user_id", how="left")
    for day, share in RAMPED.allocation.items():
        week = orders[(orders.ordered_at - pd.Timestamp(day)).dt.days.between(0, 6)]
        exposed = week.ordered_at >= week.seen_at
        assert 2 * (exposed & (week.variant == "old")).sum() / (~exposed).sum() == pytest.approx(
            share / (1 - share), rel=0.05
        )


def test_the_broken_group_loses_mobile_users_only(shop: Shop) -> None:
    exposed = first_exposures(shop, BROKEN_SPLIT)
    units = pd.crosstab(exposed.device, exposed.variant)
    lost = (1 - units.new / units.old).to_dict()
    assert lost == pytest.approx({"mobile": BROKEN_SPLIT.groups["new"].lost_on_mobile, "desktop": 0}, abs=0.055)


def test_exposures_repeat_within_one_group_and_ids_are_unique(shop: Shop) -> None:
    log = shop["assignments"]
    repeats = log.duplicated(["user_id", "experiment"])
    assert repeats.mean() > 0.05
    assert repeats.equals(log.duplicated(["user_id", "experiment", "variant"]))
    assert shop["users"].user_id.nunique() == len(shop["users"]) == UNITS


def test_earlier_revenue_predicts_later_revenue(shop: Shop) -> None:
    orders = shop["orders"]
    later = orders.ordered_at >= pd.Timestamp(RAMPED.start)
    revenue = orders.groupby(["user_id", later]).amount.sum().unstack(fill_value=0)
    assert np.corrcoef(revenue.T)[0, 1] > 0.5


def app_events(shop: Shop, experiment: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The app's events with each user's group, and the number of each kind of event per user, by group."""
    exposed = shop["app_assignments"][shop["app_assignments"].experiment == experiment]
    events = shop["app_events"].merge(exposed, on="user_id")
    return events, events.groupby(["event", "variant"]).size().unstack() / exposed.variant.value_counts()


def test_the_short_form_lifts_one_step_of_the_funnel(shop: Shop) -> None:
    reached = app_events(shop, SIGNUP.name)[1].loc[["viewed_club", *FUNNEL_RATES]]
    rates = reached / reached.shift(fill_value=1)
    old = {"viewed_club": CLUB_VIEWERS, **FUNNEL_RATES}
    new = old | {"sent_form": old["sent_form"] * (1 + SIGNUP.lifts["joined_club"])}
    assert rates.old.to_dict() == pytest.approx(old, abs=0.017)
    assert rates.new.to_dict() == pytest.approx(new, abs=0.017)


def test_cheaper_hosting_is_slower_and_loses_no_use(shop: Shop) -> None:
    events, per_user = app_events(shop, MIGRATION.name)
    opens, seconds = per_user.loc["opened"], events.groupby("variant").load_seconds.mean()
    assert opens.new / opens.old - 1 == pytest.approx(MIGRATION.lifts["app_opens"], abs=0.015)
    assert seconds.new / seconds.old - 1 == pytest.approx(MIGRATION.lifts["load_time"], abs=0.006)


def test_the_campaign_has_its_lift_and_return(tmp_path_factory: pytest.TempPathFactory) -> None:
    lifts, returns = [], []
    for seed in range(20):
        folder = tmp_path_factory.mktemp("regions")
        simulate(folder, units=1, seed=seed)
        rows = pd.read_csv(folder / "data" / "regional_sales.csv")
        treated, during = rows.region.isin(CAMPAIGN.regions), rows.date >= str(CAMPAIGN.start)
        usual_share = rows.sales[treated & ~during].sum() / rows.sales[~treated & ~during].sum()
        untreated = usual_share * rows.sales[~treated & during].sum()
        extra = rows.sales[treated & during].sum() - untreated
        cost = (rows.ad_spend[treated & during] - rows.ad_spend[treated & ~during].mean()).sum()
        lifts.append(extra / untreated)
        returns.append(extra / cost)
    assert np.mean(lifts) == pytest.approx(CAMPAIGN.lift, rel=0.13)
    assert np.mean(returns) == pytest.approx(CAMPAIGN.iroas, rel=0.13)
