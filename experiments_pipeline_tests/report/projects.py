"""Small projects that put the report under strain."""

import numpy as np
import pandas as pd

CONTROL, TAG, FORMULA = "[bold]old", "<b>new</b>", "=1+1"
ESCAPE = "\x1b[31mred\x1b]0;title\x07"
SCRIPT = "</svg><script>alert(1)</script>"
METRIC = '{{ 7 * 7 }} "$x^2$" <i>'
OUTSIDE = "../x"


def hostile(folder):
    """Markup, formulas and escape codes in every label, and a path as a name."""
    rng, size = np.random.default_rng(1), 600
    users = pd.DataFrame({"arm": rng.choice([CONTROL, TAG, FORMULA, ESCAPE], size), "id": range(size)})
    users["day"] = rng.choice(pd.date_range("2026-03-01", periods=6), size)
    users["place"] = rng.choice([SCRIPT, "@SUM(A1)", "a;=2+2", "-5", "東京"], size)
    users["spent"] = rng.gamma(4, 5, size).round(2) + 10 * (users["arm"] == TAG)
    folder.write("users.csv", users)
    folder.write("sales.csv", sales([TAG, FORMULA, SCRIPT, "north"]))
    experiment = {"exposures": "users", "control": CONTROL, "primary": [METRIC], "dimensions": ["place"]}
    project = {
        "sources": {
            "users": {"file": "users.csv", "unit": "id", "group": "arm", "timestamp": "day"},
            "sales": {"file": "sales.csv", "timestamp": "day", "geo": "geo"},
        },
        "metrics": {METRIC: {"type": "sum", "source": "users", "value": "spent", "description": SCRIPT}},
        "experiments": {OUTSIDE: {**experiment, "end": "2026-03-06", "description": f"`<b>` {ESCAPE}"}},
        "geo_tests": {"index": {"source": "sales", "value": "sales", "treatment": [TAG, SCRIPT], "durations": [7]}},
    }
    folder.write("experiments.yml", project)
    return folder


def sales(geos):
    """Half a year of days. The first geo gains 30 a day in June."""
    rng, days = np.random.default_rng(2), pd.date_range("2026-01-01", "2026-06-20")
    season = 100 + 20 * np.sin(np.arange(len(days)))
    frames = [pd.DataFrame({"day": days, "geo": geo, "sales": season + rng.normal(0, 3, len(days))}) for geo in geos]
    frames[0].loc[days >= "2026-06-01", "sales"] += 30
    return pd.concat(frames)


def edges(folder):
    """Each way in which a number can be missing, and each kind of outcome."""
    rng, size = np.random.default_rng(3), 400
    on = np.arange(size) % 2
    users = pd.DataFrame({"id": range(size), "arm": np.where(on, "on", "off")})
    users["day"] = rng.choice(pd.date_range("2026-06-01", periods=10), size)
    users["spent"] = 1000 + rng.normal(0, 5, size) + 3 * on
    users["broken"] = (1 - on) * (rng.random(size) < 0.2)
    users["novel"] = on * rng.integers(0, 3, size)
    users["near_zero"] = np.tile([-1, -1, 1.01, 1], size // 4) + 0.5 * on
    users["wait"] = rng.gamma(9, 60, size) * (1 + 0.3 * on)
    folder.write("users.csv", users)
    regions = sales(["north", "south", "east", "west"])
    folder.write("sales.csv", regions.assign(flat=1))
    summed = {name: {"type": "sum", "source": "users", "value": name} for name in ("broken", "novel", "near_zero")}
    trial = {"exposures": "users", "control": "off", "end": "2026-06-10", "primary": ["spent"]}
    geo = {"source": "sales", "value": "sales", "treatment": ["north"], "durations": [7, 14]}
    june = {"start": "2026-06-01", "end": "2026-06-14"}
    project = {
        "analysis": {"aa_splits": 0},
        "sources": {
            "users": {"file": "users.csv", "unit": "id", "group": "arm", "timestamp": "day"},
            "undated": {"file": "users.csv", "unit": "id", "group": "arm"},
            "sales": {"file": "sales.csv", "timestamp": "day", "geo": "geo"},
        },
        "metrics": {
            **summed,
            "spent": {"type": "sum", "source": "users", "value": "spent", "format": "currency", "currency": "€"},
            "wait": {"type": "mean", "source": "users", "value": "wait", "format": "duration", "better": "lower"},
            "constant": {"type": "count", "source": "users"},
            "nothing": {"type": "mean", "source": "users", "value": "spent", "where": "spent < 0"},
            "median": {"type": "quantile", "source": "users", "value": "wait", "quantile": 0.5},
            "paid": {"type": "sum", "source": "undated", "value": "spent"},
        },
        "experiments": {
            "edges": {**trial, "secondary": [*summed, "constant", "nothing", "median"], "guardrails": ["wait"]},
            "lopsided": {**trial, "groups": {"off": 1, "on": 1, "never_shipped": 1}},
            "early": {**trial, "end": "2026-12-31", "analysis": {"engine": "bayesian", "daily": False}},
            "undated": {"exposures": "undated", "control": "off", "primary": ["paid"]},
        },
        "geo_tests": {
            "ads": {**geo, "test": june, "cooldown": "3d"},
            "flat": {**geo, "value": "flat", "test": june},
            "plan": {"source": "sales", "value": "sales", "durations": [7, 120], "search": {"treatment_size": [1, 2]}},
        },
    }
    folder.write("experiments.yml", project)
    return folder


OLD, NEW, THIRD = "ביקורת", "גרסה 2 (חדש)", "النسخة الجديدة"
REVENUE, OVERRIDE = "הכנסה_ממוצעת_למשתמש", "north\u202eern"
CITIES = ["תל אביב", "القاهرة", "חיפה 04", OVERRIDE]
TRIAL, CAMPAIGN = "ניסוי 7", "حملة"
STEPS = "דף תשלום חדש עם 3 שלבים, במקום 5!"


def right_to_left(folder):
    """Hebrew and Arabic in every label and in a currency, and an override that is never closed."""
    rng, size = np.random.default_rng(4), 900
    users = pd.DataFrame({"arm": rng.choice([OLD, NEW, THIRD], size), "id": range(size)})
    users["day"] = rng.choice(pd.date_range("2026-03-01", periods=6), size)
    users["עיר"] = rng.choice(CITIES, size)
    gain = 10 * (users["arm"] == NEW) - 12 * ((users["arm"] == NEW) & (users["עיר"] == CITIES[2])) * 2
    users["spent"] = rng.gamma(4, 5, size).round(2) + 20 + gain
    folder.write("users.csv", users)
    folder.write("sales.csv", sales(CITIES).iloc[1:].rename(columns={"sales": "מכירות"}))
    money = {"format": "currency", "currency": "د.إ"}
    experiment = {
        "exposures": "users",
        "control": OLD,
        "primary": [REVENUE],
        "dimensions": ["עיר"],
        "end": "2026-03-06",
    }
    geo = {"source": "sales", "value": "מכירות", "treatment": CITIES[::2], "durations": [7], **money}
    project = {
        "analysis": {"aa_splits": 0},
        "sources": {
            "users": {"file": "users.csv", "unit": "id", "group": "arm", "timestamp": "day"},
            "sales": {"file": "sales.csv", "timestamp": "day", "geo": "geo"},
        },
        "metrics": {
            REVENUE: {"type": "sum", "source": "users", "value": "spent", "description": "סכום כולל.", **money}
        },
        "experiments": {TRIAL: {**experiment, "description": STEPS}},
        "geo_tests": {CAMPAIGN: {**geo, "test": {"start": "2026-06-01", "end": "2026-06-14"}}},
    }
    folder.write("experiments.yml", project)
    return folder


LONG_STEP = "Opened_the_confirmation_page_after_paying_with_a_saved_card_or_wallet <b>"


def journeys(folder):
    """Every rule of who counts, a funnel with awkward names in three groups, and clusters.

    Of 360 users, 12 are staff, 3 cross over, 60 have a tablet, and every fourth never opens the cart.
    """
    user = np.arange(360)
    seen = pd.DataFrame({"id": user, "arm": np.array([CONTROL, TAG, NEW])[user % 3], "at": "2026-03-01 09:00"})
    seen = seen.assign(device=np.where(user >= 300, "tablet", "phone"), shop=user % 90)
    again = seen[20:30].assign(at="2026-03-01 09:30")
    crossed = seen[12:15].assign(arm=np.roll(seen["arm"][12:15], 1), at="2026-03-01 09:30")
    folder.write("seen.csv", pd.concat([seen, again, crossed, seen[40:43].assign(arm="typo")]))
    folder.write("shops.csv", seen)
    folder.write("staff.csv", seen[["id"]][:12])
    done = {"cart": user % 4 > 0, "address": user % 4 > 1, "pay": (user % 4 > 2) & (user % 3 < 2)}
    events = [
        pd.DataFrame({"id": user[who], "at": f"2026-03-01 1{n}:00", "step": step})
        for n, (step, who) in enumerate(done.items())
    ]
    folder.write("events.csv", pd.concat(events))
    names = {SCRIPT: "address", LONG_STEP: "pay", STEPS: "review"}
    steps = [{"name": name, "where": f"step = '{step}'"} for name, step in names.items()]
    trial = {"control": CONTROL, "groups": {CONTROL: 1, TAG: 1, NEW: 1}, "end": "2026-03-01", "primary": ["steps"]}
    rules = {
        "where": "device <> 'tablet'",
        "exclude": ["staff"],
        "activation": {"source": "events", "where": "step = 'cart'", "within": "3d"},
        "secondary": [METRIC],
        "margins": {"steps": "12.5%"},
    }
    project = {
        "analysis": {"aa_splits": 0, "daily": False},
        "sources": {
            **{
                name: {"file": f"{name}.csv", "unit": "id", "group": "arm", "timestamp": "at"}
                for name in ("seen", "shops")
            },
            "events": {"file": "events.csv", "unit": "id", "timestamp": "at"},
            "staff": {"file": "staff.csv", "unit": "id"},
        },
        "metrics": {
            METRIC: {"type": "funnel", "source": "events", "steps": steps},
            "steps": {"type": "count", "source": "events"},
        },
        "experiments": {
            "chosen": {"exposures": "seen", **trial, **rules},
            "shops": {"exposures": "shops", **trial, "cluster": "shop", "dimensions": ["device"]},
        },
    }
    folder.write("experiments.yml", project)
    return folder
