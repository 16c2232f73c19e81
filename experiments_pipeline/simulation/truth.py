"""What really happens in the simulated shop: the values that an analysis should recover."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

DEMO_UNITS = 10_000
DEMO_SEED = 7
"""Picked so that the demo's estimates lie near the truth and no check warns by chance."""

FIRST_DAY = date(2026, 3, 23)
"""Orders begin here, which leaves every experiment a pre-period of 14 days."""
LAST_DAY = date(2026, 5, 3)


@dataclass(frozen=True)
class TrueGroup:
    """A group's true effects, each as a relative lift."""

    conversion: float = 0.0
    refund_rate: float = 0.0
    checkout_time: float = 0.0
    lost_on_mobile: float = 0.0
    """The share of its mobile users whose exposures never reach the log."""

    @property
    def lifts(self) -> dict[str, float]:
        """The true lift of the demo's metrics, by their names there. Revenue is taken before its cap."""
        return {
            "revenue": self.conversion,
            "orders": self.conversion,
            "order_value": 0.0,
            "refund_rate": self.refund_rate,
            "checkout_time": self.checkout_time,
        }


@dataclass(frozen=True)
class TrueExperiment:
    """An experiment with equal weights that runs to LAST_DAY. Its first group is the control."""

    name: str
    groups: Mapping[str, TrueGroup]
    allocation: Mapping[date, float]
    """The share of users enrolled from each day on. Steps are whole weeks apart, so each sees the same traffic."""

    @property
    def start(self) -> date:
        return min(self.allocation)

    @property
    def control(self) -> str:
        return next(iter(self.groups))


# Every order follows an exposure at the same or an earlier visit, so a launch to everyone would move the shop's
# revenue and orders by just their lift: that is also the true projected impact, relative to the baseline.
RAMPED = TrueExperiment(
    "one_page_checkout",
    {"old": TrueGroup(), "new": TrueGroup(conversion=0.15, checkout_time=-0.2)},
    {date(2026, 4, 6): 0.2, date(2026, 4, 13): 0.4, date(2026, 4, 20): 0.6},
)
THREE_GROUPS = TrueExperiment(
    "urgency_banner",
    {"plain": TrueGroup(), "low_stock": TrueGroup(), "countdown": TrueGroup(conversion=0.15, refund_rate=0.5)},
    {date(2026, 4, 6): 1.0},
)
BROKEN_SPLIT = TrueExperiment(
    "search_ranking",
    {"old": TrueGroup(), "new": TrueGroup(lost_on_mobile=0.4)},
    {date(2026, 4, 20): 0.3},
)
EXPERIMENTS = (RAMPED, THREE_GROUPS, BROKEN_SPLIT)


@dataclass(frozen=True)
class AppExperiment:
    """An experiment that splits everyone who installs the shop's app evenly into `old` and `new`."""

    name: str
    lifts: Mapping[str, float]
    """The true lift of its metrics, by their names in the demo."""


APP_FIRST_DAY = date(2026, 4, 20)
"""The app is released, and its experiments start. They run to LAST_DAY."""
CLUB_VIEWERS = 0.55
"""The share of the app's users who view the club's page, which activates them in SIGNUP."""
FUNNEL_RATES = {"started_form": 0.7, "sent_form": 0.6, "confirmed_email": 0.8}
"""In control, the share who reach each step, of those who reached the one before."""
SIGNUP = AppExperiment("short_signup", {"joined_club": 0.3})
MIGRATION = AppExperiment("cheaper_hosting", {"app_opens": 0.0, "load_time": 0.03})
APP_EXPERIMENTS = (SIGNUP, MIGRATION)


@dataclass(frozen=True)
class Campaign:
    """Extra advertising in some regions."""

    name: str
    regions: tuple[str, ...]
    start: date
    end: date
    lift: float
    """The relative lift of those regions' sales on each day of the campaign."""
    iroas: float
    """Extra sales for each extra unit of spend."""


SALES_FIRST_DAY = date(2025, 3, 1)
CAMPAIGN = Campaign("spring_tv", ("Denver", "Houston", "Seattle"), date(2026, 5, 4), date(2026, 5, 31), 0.06, 2.5)
