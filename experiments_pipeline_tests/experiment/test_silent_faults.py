"""Mistakes with links, lists and clusters that would otherwise end in a recommendation without any doubt."""

import pandas as pd
import pytest

from experiments_pipeline_tests import tiny

pytestmark = pytest.mark.slow


def status(folder, check):
    return tuple(folder.analyse().row("health_checks", check_name=check)[["status", "value"]])


def test_a_treatment_that_only_makes_people_log_in_is_doubted(folder, warehouse):
    project = tiny.project() | {"warehouse": warehouse}
    project["sources"]["seen"]["id_type"], project["sources"]["orders"]["id_type"] = "device", "person"
    project["sources"]["logins"] = {"file": "logins.csv", "ids": {"device": "user", "person": "account"}}
    tiny.write(folder, project)
    everyone = tiny.SEEN.assign(account=tiny.SEEN["user"])
    folder.write("logins.csv", everyone.query("user < 100"))
    assert status(folder, "link_rate") == ("pass", 1)

    uneven = everyone.query("user < 100 or arm == 'b'")
    folder.write("logins.csv", uneven)
    assert status(folder, "link_rate")[0] == "warn"
    assert "In doubt: link_rate (orders)" in folder.row("decisions")["explanation"]

    # If every order leaves a link, more links are just more buyers.
    folder.write("orders.csv", tiny.orders().loc[uneven.index])
    assert status(folder, "link_rate")[0] == "pass"


def test_a_list_that_excludes_nobody_warns(folder, warehouse):
    project = tiny.project(exclude=["staff"]) | {"warehouse": warehouse}
    project["sources"]["staff"] = {"file": "staff.csv", "unit": "id"}
    tiny.write(folder, project).write("staff.csv", pd.DataFrame({"id": ["u1", "u2"]}))
    assert status(folder, "exclude_list") == ("warn", 0)
    folder.write("staff.csv", pd.DataFrame({"id": [1, 2, 2, 999]}))
    assert status(folder, "exclude_list") == ("pass", 2)


def test_clusters_spelt_in_two_ways_warn(folder, warehouse):
    tiny.write(folder, tiny.project(cluster="shop") | {"warehouse": warehouse})
    shops = "Shop " + (tiny.SEEN["user"] % 40).astype(str)
    folder.write("seen.csv", tiny.SEEN.assign(shop=shops))
    assert status(folder, "cluster_ids") == ("pass", 0)
    folder.write("seen.csv", tiny.SEEN.assign(shop=shops.where(tiny.SEEN["user"] >= 10, shops.str.lower())))
    assert status(folder, "cluster_ids") == ("warn", 10)


def test_a_ship_names_the_guardrail_that_could_not_be_tested(folder):
    project = tiny.project(guardrails=["refunds"])
    project["metrics"]["refunds"] = {"type": "count", "source": "orders", "where": "amount < 0"}
    explanation = tiny.write(folder, project, effect=1).analyse().row("decisions")["explanation"]
    assert "Not tested: refunds has no result" in explanation
    assert "guardrail is shown" not in explanation
