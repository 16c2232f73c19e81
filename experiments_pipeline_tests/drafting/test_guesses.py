"""What is guessed from files that invite a wrong answer. Such a draft is right, or recommends nothing and says why."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline_tests.drafting.files import (
    IDS,
    UNITS,
    assignments,
    converted,
    draft,
    mean,
    only,
    orders,
    sales,
    users,
)

pytestmark = pytest.mark.slow


def withheld(folder, doubt):
    """Whether the one experiment has no metric that decides, and shows this doubt with its results."""
    experiment = only(folder.project.experiments)
    return not (experiment.primary or experiment.guardrails) and doubt in experiment.description


def test_an_unclear_control_gives_figures_but_no_recommendation(folder):
    said = draft(folder, {"users.csv": users("blue", "red", converted=converted())})
    assert "do not say which is the control" in said
    assert withheld(folder, "do not say which is the control")
    assert mean(folder.analyse(), "converted", "red") == (0.4, 0.1)
    assert folder.row("decisions")["recommendation"] == "inconclusive"


@pytest.mark.parametrize(("column", "control"), [("treated", "false"), ("is_control", "true")])
def test_a_flag_gives_the_groups(folder, column, control):
    rows = users("false", "true", converted=converted()).rename(columns={"variant": column})
    draft(folder, {"users.csv": rows})
    assert (only(folder.project.experiments).control, list(folder.project.metrics)) == (control, ["converted"])


def test_attributes_and_ids_are_no_metrics(folder):
    counter = np.arange(UNITS)
    rows = users(
        age_group=["18-30", "30+"] * 100,
        age=20 + counter % 40,
        zip_code=10_000 + counter,
        order_number=counter + 7,
        pre_revenue=counter % 7 * 1.5,
        loyal=counter % 2,
        visit=converted(),
        revenue=converted() * 2.5,
        churned=counter % 10 == 0,
        country=["NO", "SE"] * 100,
    )
    draft(folder, {"users.csv": rows})
    experiment, metrics = only(folder.project.experiments), folder.project.metrics
    assert experiment.roles == {"revenue": "primary", "visit": "secondary", "churned": "guardrail"}
    assert (metrics["revenue"].covariate, metrics["churned"].better) == ("pre_revenue", "lower")
    assert experiment.dimensions == ("country",)


def test_columns_whose_names_say_nothing_decide_nothing(folder):
    said = draft(folder, {"users.csv": users(x1=converted(), serial=np.arange(UNITS))})
    assert only(folder.project.experiments).roles == {"x1": "secondary"}
    assert "Remove it if it was known beforehand" in said


def test_an_uneven_split_is_not_taken_for_the_plan(folder):
    said = draft(folder, {"users.csv": users(converted=converted())[:125]})
    assert "'control' 100 (80.0%), 'treatment' 25 (20.0%)" in said
    assert folder.analyse().row("decisions")["recommendation"] == "invalid"


def test_repeated_users_are_one_unit_each(folder):
    rows = pd.concat([users(converted=converted(), revenue=converted() * 5.5)] * 3, ignore_index=True)
    draft(folder, {"visits.csv": rows.assign(id=rows.index, session_id=rows.index + 5000)})
    assert only(folder.project.experiments).primary == ("converted",)
    assert "the sum counts it again" in only(folder.project.experiments).description
    assert only(folder.project.sources).unit == "user_id"


def test_a_unit_is_found_under_any_name_if_it_repeats(folder):
    rows = users(converted=converted()).rename(columns={"user_id": "pseudonym"})
    draft(folder, {"visits.csv": pd.concat([rows] * 3)})
    assert only(folder.project.sources).unit == "pseudonym"


def test_sessions_are_the_unit_only_if_users_see_both_groups(folder):
    rows = users(converted=converted(), session_id=np.arange(UNITS)).assign(user_id=np.tile(IDS[:100], 2))
    draft(folder, {"visits.csv": rows})
    assert only(folder.project.sources).unit == "session_id"
    assert withheld(folder, "100.0% of the values of 'user_id' are in several groups")


def test_shops_whose_users_share_a_group_are_clusters(folder):
    shops = np.concatenate([np.arange(100) % 5, 5 + np.arange(100) % 5])
    said = draft(folder, {"users.csv": users(converted=converted(), shop_id=shops)[:140]})
    assert "invalid" not in said
    assert "The clusters are 'control' 5 (50.0%), 'treatment' 5" in (folder.path / "experiments.yml").read_text()
    assert only(folder.project.experiments).cluster == "shop_id"


@pytest.mark.parametrize("column", ["experiment_name", "what"])
def test_each_experiment_of_a_log_is_drafted(folder, column):
    second = assignments().assign(variant=["off", "on"] * 100)
    log = pd.concat([assignments(**{column: "New Banner"}), second.assign(**{column: "search"})])
    draft(folder, {"log.csv": log, "orders.csv": orders()})
    experiments = folder.project.experiments
    assert {name: each.control for name, each in experiments.items()} == {"new_banner": "control", "search": "off"}
    assert (folder.project.sources["log"].experiment, experiments["new_banner"].key) == (column, "New Banner")


@pytest.mark.parametrize("names", [("control.csv", "test.csv"), ("a/users.csv", "b/users.csv")])
def test_one_file_for_each_group(folder, names):
    rows = users(converted=converted()).drop(columns="variant")
    draft(folder, dict(zip(names, (rows[:100], rows[100:]), strict=True)))
    assert mean(folder.analyse(), "converted", names[1].split("/")[0].removesuffix(".csv")) == (0.4, 0.1)
    assert withheld(folder, "put in them at random") == (names[0] != "control.csv")


def test_files_with_the_same_columns_may_be_different_events(folder):
    events = orders()[["user_id", "ordered_at"]].rename(columns={"ordered_at": "time"})
    draft(folder, {"assignments.csv": assignments(), "clicks.csv": events, "purchases.csv": events[:20]})
    assert only(folder.project.experiments).primary == ("any_purchases",)


def test_totals_are_counted_as_their_units(folder):
    rows = "variant,visitors,conversions,conversion rate,revenue\nold,1000,100,10%,950\nnew,1010,202,20%,990\n"
    draft(folder, {"dashboard.csv": rows})
    assert list(folder.project.metrics) == ["conversions"]
    assert mean(folder.analyse(), "conversions", "new") == (0.2, 0.1)
    assert folder.row("scorecard")["units"] == 1010


@pytest.mark.parametrize(
    ("column", "counts", "doubt"),
    [
        ("users", [100, None, 100, 95, 100], "counted on several days"),
        ("users", [100, 200, 300, 400, 500], "running total"),
        ("sessions", [100, 90, 100, 95, 100], "not independent"),
        ("impressions", [100, 90, 100, 95, 100], "each row is taken for one unit"),
    ],
)
def test_daily_totals_are_in_doubt(folder, column, counts, doubt):
    days = pd.DataFrame({"date": pd.date_range("2026-03-02", periods=5), column: counts, "orders": [5, 6, 4, 5, 7]})
    draft(folder, {"daily.csv": pd.concat([days.assign(group="A"), days.assign(group="B")])})
    assert withheld(folder, doubt)


def test_orders_with_a_group_are_events_beside_assignments_and_in_doubt_alone(folder):
    labelled = orders().merge(users())
    draft(folder, {"orders.csv": labelled})
    assert withheld(folder, "If it lists only buyers")
    draft(folder, {"orders.csv": labelled, "split.csv": assignments()})
    assert only(folder.project.experiments).exposures == "split"


def test_an_amount_in_a_log_of_events_counts_only_for_sales(folder):
    log = pd.concat([orders().assign(event="purchase"), orders().assign(event="add_to_cart")])
    draft(folder, {"assignments.csv": assignments(), "events.csv": log})
    assert mean(folder.analyse(), "amount") == (12.2, 3.05)
    assert mean(folder, "add_to_cart") == (0.4, 0.1)


def test_ambiguous_dates_are_read_in_the_closer_order_and_doubted(folder):
    exposed = assignments().assign(seen_at=["01/03/2026", "02/03/2026"] * 100)
    said = draft(folder, {"assignments.csv": exposed, "orders.csv": orders()})
    assert folder.project.sources["assignments"].date_format == "%d/%m/%Y"
    assert "with %m/%d/%Y they run from 2026-01-03 to 2026-02-03" in said
    assert withheld(folder, "more than one way")


def test_ambiguous_numbers_and_bad_rows_are_told(folder):
    revenue = ["twelve", *["1,250"] * 9, *["0"] * 190]
    said = draft(folder, {"users.csv": users(revenue=revenue).to_csv(index=False, sep=";")})
    assert "1 of 200 rows cannot be read" in said
    assert withheld(folder, "1,250 in 'revenue' is read as thousands")
    assert mean(folder.analyse(), "revenue") == (0, round(9 * 1250 / 99, 9))


def test_exposures_without_a_time_need_a_start(folder):
    draft(folder, {"users.csv": users(signup_date="2025-01-01"), "orders.csv": orders()})
    assert withheld(folder, "Set `start`")


def test_numbers_that_happen_to_overlap_are_not_joined(folder):
    said = draft(folder, {"assignments.csv": assignments(), "orders.csv": orders().drop(columns="user_id")})
    assert not folder.project.experiments
    assert "none of its columns has the ids of 'assignments'" in said


def test_other_ids_are_joined_through_links_and_staff_left_out(folder):
    visitors = [f"v-{each}" for each in IDS]
    files = {
        "assignments.csv": assignments().assign(user_id=visitors).rename(columns={"user_id": "visitor_id"}),
        "logins.csv": pd.DataFrame({"visitor_id": visitors, "account_id": IDS}),
        "orders.csv": orders("account_id"),
        "staff.csv": pd.DataFrame({"visitor_id": [*visitors[50:100], *visitors[150:]]}),
    }
    draft(folder, files)
    assert mean(folder.analyse(), "amount") == (24.4, 6.1)


def test_events_without_assignments_lead_to_power(folder):
    random = np.random.default_rng(0)
    days = pd.Timestamp("2026-01-05") + pd.to_timedelta(random.integers(0, 42, 1500), "D")
    rows = pd.DataFrame({"customer": random.choice(IDS, 1500), "date": days, "amount": random.integers(5, 50, 1500)})
    said = draft(folder, {"orders.csv": rows.assign(segment=["consumer", "business"] * 750)})
    assert "no column seems to hold groups" in said
    assert "Next: power amount" in said
    assert folder.command("power", "amount", "--weeks", 2).status == 0


@pytest.mark.parametrize("layout", ["long", "wide", "weekly"])
def test_a_regional_series_gets_a_search(folder, layout):
    rows = sales(step="7D" if layout == "weekly" else "D")
    draft(folder, {"sales.csv": rows.pivot_table("sales", "date", "city").reset_index() if layout == "wide" else rows})
    assert not folder.project.experiments
    durations = folder.analyse(as_of="2027-12-01").table("geo_mde")["duration"]
    assert sorted(durations) == ([2, 4] if layout == "weekly" else [14, 28])


@pytest.mark.parametrize("apart", [True, False])
def test_regions_in_groups_are_a_geo_test_and_no_experiment(folder, apart):
    sides = pd.DataFrame({"city": sales().city.unique(), "group": ["test"] * 2 + ["control"] * 4})
    draft(folder, {"sales.csv": sales(), "sides.csv": sides} if apart else {"sales.csv": sales().merge(sides)})
    test = only(folder.project.geo_tests)
    assert (test.treatment, len(test.control), test.test) == (("Bergen", "Oslo"), 4, None)
    assert not folder.project.experiments


def test_a_campaign_in_the_series_is_kept_out_of_the_pretest(folder):
    rows = sales()
    draft(folder, {"sales.csv": rows.assign(spend=(rows.date.astype(str) >= "2026-03-02") * (rows.index % 5))})
    test = only(folder.project.geo_tests)
    assert (test.value, str(test.pretest.end)) == ("sales", "2026-03-01")


def test_less_is_better_where_the_name_says_so(folder):
    lower = ["load_ms", "session_start_delay", "shipping_cost", "errors", "refunds", "churned"]
    numbers = dict.fromkeys([*lower, "watch_minutes"], np.arange(UNITS) / 2)
    said = draft(folder, {"users.csv": users(converted=converted(), **numbers)})
    assert [name for name, each in folder.project.metrics.items() if each.better == "lower"] == lower
    assert f"{', '.join(lower)}: Less is taken to be better" in said
    assert "More of 'watch_minutes' counts as better" in only(folder.project.experiments).description


def test_copies_are_dropped_and_unreal_traffic_is_flagged(folder):
    rows = orders().assign(env="production", is_bot=False)
    unreal = rows[:3].assign(order_id=[1, 2, 3], env=["Staging", "dev", None], is_bot=[False, False, True])
    said = draft(folder, {"assignments.csv": assignments(), "orders.csv": pd.concat([rows, rows[:7], unreal])})
    assert "It has 7 exact duplicates" in said
    assert "2 rows whose 'env' is" in said
    assert "1 row with 'is_bot'" in said
    folder.write("experiments.yml", (folder.path / "experiments.yml").read_text().replace("# where:", "where:"))
    assert mean(folder.analyse(), "amount") == (12.2, 3.05)


def test_an_orders_items_are_no_copies(folder):
    items = pd.concat([orders(), orders().assign(amount=1), orders()[:1]])
    assert "It has 1 exact duplicate of" in draft(folder, {"orders.csv": items})
    assert not only(folder.project.sources).unique


def test_fewer_refunds_in_a_region_are_better(folder):
    draft(folder, {"daily.csv": sales().rename(columns={"sales": "refunds"})})
    assert only(folder.project.geo_tests).better == "lower"


def test_a_stray_label_is_not_the_control(folder):
    rows = users(converted=converted())
    rows.loc[0, "variant"] = "<b>control</b>"
    said = draft(folder, {"users.csv": rows})
    assert (only(folder.project.experiments).control, "too few units to be groups" in said) == ("control", True)
