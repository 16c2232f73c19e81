"""Writes the simulated shop's log as each vendor exports it. docs/recipes.md says where the shapes come from."""

import gzip
import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from experiments_pipeline_tests.recipes.shop_log import is_staff, with_repeats

VARIATION_IDS = {"old": "22000000001", "new": "22000000002"}


def _events(log):
    return log.astype(object).where(log.notna(), None).itertuples()


def _new_file(folder, name):
    (path := folder.path / name).parent.mkdir(parents=True, exist_ok=True)
    return path


def _lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def write_ga4(folder, log, suffix):
    names = {"exposure": "experience_impression", "view": "page_view", "cart": "add_to_cart", "sign_in": "login"}
    names |= {"checkout": "begin_checkout", "purchase": "purchase"}

    def parameter(key, **value):
        return {"key": key, "value": dict.fromkeys(("string_value", "int_value", "double_value")) | value}

    def record(event):
        parameters = [parameter("page_location", string_value="/"), parameter("ga_session_id", int_value=event.session)]
        if event.variant:
            parameters.append(parameter("exp_variant_string", string_value=f"ABC-{event.experiment}-{event.variant}"))
        if event.amount:
            parameters.append(parameter("value", double_value=event.amount))
        return {
            "event_date": event.day,
            "event_timestamp": event.time.value // 1000,
            "event_name": names[event.name],
            "event_params": parameters,
            "user_id": event.account,
            "user_pseudo_id": event.browser,
            "device": {"category": "mobile" if event.mobile else "desktop", "web_info": {"browser": "Chrome"}},
            "ecommerce": {"transaction_id": event.order or "(not set)", "purchase_revenue_in_usd": event.amount},
        }

    reloaded = log[log["name"] == "purchase"].iloc[::5]
    no_consent = log.iloc[::40].assign(browser=None, account=None, order=None)
    log = pd.concat([log, reloaded.assign(time=reloaded["time"] + pd.Timedelta(milliseconds=1)), no_consent])
    log = log.assign(day=log["time"].dt.tz_convert("America/New_York").dt.strftime("%Y%m%d"))
    tables = {f"events_{day}": [record(each) for each in _events(rows)] for day, rows in log.groupby("day")}
    tables["events_intraday_20260310"] = tables["events_20260310"]
    schema = pa.Table.from_pylist([each for records in tables.values() for each in records]).schema
    for name, records in tables.items():
        path = _new_file(folder, f"ga4/{name}.{suffix}")
        if suffix == "parquet":
            pq.write_table(pa.Table.from_pylist(records, schema), path)
        else:
            path.write_text(_lines(map(_as_bigquery_json, records)), encoding="utf-8")


def _as_bigquery_json(value):
    if isinstance(value, dict):
        return {key: _as_bigquery_json(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_as_bigquery_json(each) for each in value]
    return str(value) if isinstance(value, int) else value


def segment_tables(log):
    log = with_repeats(log)
    calls = pd.DataFrame({"id": log["id"], "anonymous_id": log["browser"], "user_id": log["account"]})
    calls = calls.assign(timestamp=log["time"], received_at=log["time"] + pd.Timedelta(seconds=2))
    accounts = log["account"].dropna().drop_duplicates()
    domains = is_staff(accounts).map({True: "@shop.example", False: "@mail.example"})
    seen = calls.assign(experiment_name=log["experiment"], variation_name=log["variant"])
    orders = calls.assign(order_id=log["order"], revenue=log["amount"]).drop(columns="anonymous_id")
    return {
        "experiment_viewed": seen[log["name"] == "exposure"],
        "identifies": calls[log["name"] == "sign_in"],
        "checkout_started": calls[log["name"] == "checkout"],
        "order_completed": orders[log["name"] == "purchase"],
        "users": pd.DataFrame({"id": accounts, "email": accounts + domains}),
    }


def write_amplitude(folder, log):
    names = {"exposure": "[Experiment] Exposure", "view": "View", "cart": "Add to Cart", "sign_in": "Sign In"}
    names |= {"checkout": "Start Checkout", "purchase": "Purchase"}

    def record(event):
        properties = {"$revenue": event.amount, "$quantity": 1} if event.amount else {}
        if event.experiment:
            properties = {"[Experiment] Flag Key": event.experiment, "[Experiment] Variant": event.variant}
        return {
            "$insert_id": f"i{event.id}",
            "uuid": event.id,
            "event_type": names[event.name],
            "event_time": f"{event.time:%Y-%m-%d %H:%M:%S.%f}",
            "user_id": event.person,
            "device_id": event.browser,
            "platform": "iOS" if event.mobile else "Web",
            "event_properties": properties,
            "user_properties": {},
            "sample_rate": None,
        }

    seen = log[log["name"] == "exposure"].iloc[::30]
    unset = seen.assign(variant=None, id="unset" + seen["id"], time=seen["time"] - pd.Timedelta(minutes=1))
    log = with_repeats(pd.concat([log, unset]))
    for day, rows in log.groupby(log["time"].dt.date):
        path = _new_file(folder, f"amplitude/123456/123456_{day}_0#0.json.gz")
        path.write_bytes(gzip.compress(_lines(map(record, _events(rows))).encode()))


def write_optimizely(folder, log, held_back, *, epoch):
    """`held_back` are the browsers in the holdback."""
    log = with_repeats(log)
    rows = pd.DataFrame({"uuid": log["id"], "visitor_id": log["browser"], "timestamp": log["time"].dt.as_unit("ms")})
    rows = rows.assign(timestamp=rows["timestamp"].astype("int64")) if epoch else rows
    decisions = rows.assign(
        experiment_id=log["experiment"].map({"checkout": "21000000001", "banner": "21000000002"}),
        variation_id=log["variant"].map(VARIATION_IDS),
        is_holdback=log["browser"].isin(held_back),
    )
    names = log["name"].replace({"checkout": "begin_checkout"})
    events = rows.assign(event_name=names, revenue=(log["amount"].fillna(0) * 100).round().astype("int64"))
    seen = log["name"] == "exposure"
    for kind, table, key, column in (
        ("decisions", decisions[seen], "experiment", "experiment_id"),
        ("events", events[~seen], "event", "event_name"),
    ):
        for (day, value), part in table.groupby([log["time"].dt.date, column]):
            path = _new_file(folder, f"optimizely/type={kind}/date={day}/{key}={value}/part-0.snappy.parquet")
            part.to_parquet(path, index=False, use_deprecated_int96_timestamps=True)
            (path.parents[1] / "_SUCCESS").touch()
