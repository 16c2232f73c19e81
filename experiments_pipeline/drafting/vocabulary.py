"""What the names of columns and files, and the labels of groups, usually mean.

Every pattern is matched against the whole of a name's `words`. A name is only ever a hint: the modules that use these
also test the values, and say so where they cannot.
"""

import re
from collections.abc import Collection, Sequence
from string import ascii_lowercase

from experiments_pipeline.experiment.checks.row_patterns import named_like_an_id
from experiments_pipeline.experiment.checks.row_patterns import words as words


class Names:
    """A set of names. `name in names` ignores case and how the words are joined."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __contains__(self, name: str) -> bool:
        return bool(self._pattern.fullmatch(words(name)))


def _with(alternatives: str) -> Names:
    """The names in which one of these is a word, in the singular or plural, or followed by a number."""
    return Names(rf"(.* )?({alternatives})s?\d*( .*)?")


_PERSON = (
    "user|visitor|customer|cust|client|member|player|person|subscriber|recipient|participant|shopper|buyer|patient|"
    "student|employee|subject|respondent|unit|kunden?|nutzer|utilisateur|usuario|cliente"
)
_KEY = "id|uid|uuid|guid|key|no|nr|number|nummer|hash|token"
_TEST = "ab|a b|test|exp|experiment|assigned|assignment|random|randomi[sz]ed|treatment|study|trial|split|flag"
_TAIL = "( (name|id|key|label|code))?"

PERSON_ID = Names(rf"(.* )?(({_PERSON})( pseudo)? ?({_KEY})|uid|distinct id)|{_PERSON}|user ?name|e ?mail( address)?")
DEVICE_ID = Names(rf"(.* )?(account|device|cookie|anon|anonymous|browser|install|household) ?({_KEY})|account|cookie")
SESSION_ID = Names(rf"(.* )?(session|visit) ?({_KEY})|session")
BARE_ID = Names("id|uuid|guid")
ORDER_ID = Names(rf"(order|invoice|transaction|purchase|booking|receipt) ?({_KEY})|order|invoice|transaction")
EVENT_ID = Names(rf"(event|message|insert) ?({_KEY})")
_OTHER_ID = Names(rf".* ({_KEY}|code)|sku|index|row|unnamed.*|column ?\d*|")

TIME = _with(
    "date|day|week|month|time|timestamp|datetime|ts|dt|ds|at|on|when|datum|zeit|fecha|assigned|exposed|joined|"
    "enrolled|created|seen"
)
EXPOSURE = _with(r"assign\w*|expos\w*|enroll?\w*|allocat\w*|bucket\w*|seen|join\w*|enter\w*|sent|decision|group")
EXPOSURE_EVENT = _with(r"assign\w*|expos\w*|enroll?\w*|experiment|feature flag")
PAST_TIME = _with(r"birth\w*|dob|born|sign ?up|signed up|regist\w*|since|first (order|purchase)|install\w*")
LATER_TIME = _with(r"last|end|ended|updated?|modified|ship\w*|deliver\w*|load\w*|export\w*|ingest\w*|expir\w*|received")

GROUP = Names(
    rf"((.* )?(properties|props|params|context|payload) )?"
    rf"(({_TEST}) ?)*(variant|variante|variation|arm|treatment|treated|treat|assignment|bucket){_TAIL}|"
    rf"(.* )?(({_TEST}) ?)+(group|gruppe|variant|variation|arm|cell|condition|version|cohort|branch){_TAIL}|"
    r"(is|in) (treatment|treated|test|control|holdout)|control|holdout|ab( ?test)?"
)
MAYBE_GROUP = Names(rf"((geo|user) )?(group|grp|gruppe|groupe|grupo|version|condition|cell|branch|test){_TAIL}")
LOOSE_GROUP = _with(
    "group|variant|variation|arm|segment|cohort|campaign|version|page|design|model|experiment|test|flag"
)
CONTROL_FLAG = _with("control|holdout")
EXPERIMENT = Names(rf"(.* )?(experiment|exp|ab ?test|feature flag){_TAIL}|(test|flag|feature|study|layer){_TAIL}")
GEO = Names(
    rf"(.* )?(geo|region|market|city|dma|state|province|county|country|location|station|store|shop|area|district|"
    rf"territory|metro|zip|postcode|stadt|ville){_TAIL}"
)
UNIT_LIST = Names(rf"(dim )?({_PERSON}|account|people|profile|attribute)s?( (attributes|profiles|info|list))?")
LEFT_OUT = _with("staff|employee|bot|internal|excluded?|exclusion|blocklist|blacklist|tester")
ENVIRONMENT = _with("env|environment")
NOT_PRODUCTION = _with(
    "staging|stage|stg|dev|development|test|testing|qa|uat|sandbox|local|localhost|preview|pre ?prod"
)
UNREAL_FLAG = Names("(is )?(bot|internal|staff|employee|debug|sandbox|test (user|account|order|mode))|is test")
PEOPLE = Names(rf"(.* )?(({_PERSON}|unique)s|people|sample size|({_PERSON}) count)|n")
VISITS = _with("session|visit")

MONEY = _with(
    "revenue|rev|amount|amt|spend|spent|sale|gmv|profit|margin|payment|paid|dollar|usd|eur|gbp|turnover|umsatz|betrag|"
    "montant|importe|(order|purchase|basket|transaction) (value|total)|total price|subtotal"
)
VALUE = Names("(event )?value|total|price")
PRICE = _with("price|preis")
QUANTITY = _with("quantity|qty|menge")
COST = Names(r"(.* )?(cost|budget|(ad|media|marketing) spend)s?( .*)?")
SPEND = Names(r"spend( \w{3})?")
"""In a user's row it is revenue, and in a campaign's or a region's it is a cost."""
CONVERSION = _with(
    r"conver\w+|conv|purchas\w+|bought|buy|order|ordered|transaction|book(ed|ing)|subscribed|subscription|signed up|"
    r"sign ?up|success|outcome|respon(se|ded)|completed?|activated|upgraded?|pay|checkout|gekauft|kauf"
)
RETENTION = _with("retention|retained|renewed|active")
ENGAGEMENT = _with(
    r"click|clicked|visit|visited|open|opened|session|engag\w+|play|played|\w*round|cart|search|"
    r"searches"
)
FIGURE = _with("score|rating|nps|item|quantity|qty|sum|count|num|number of|like|share|view|viewed|pageview|y")
HARM = _with(
    r"refund\w*|cancel\w*|churn\w*|bounced?|error|crash\w*|unsubscrib\w+|complain\w*|chargeback|fail\w*|latency|"
    r"load time|timeout|exception|abandon\w*"
)
MEASUREMENT = _with("latency|load time|score|rating|nps|rate|ratio|avg|average|mean|median|pct|percent|per|ctr|cvr|aov")
DURATION = _with("ms|msec|milli|millisecond|sec|second|minute|duration|time|delay|elapsed|ttfb")
ATTENTION = _with(
    r"spent|watch\w*|listen\w*|play\w*|view\w*|reading|dwell|session|visit|engag\w+|active|(on|in) (site|page|app)"
)
"""Of a duration, that it is time which users chose to spend. More of that is often the goal."""
WAIT = _with(r"load\w*|wait\w*|delay|response|render\w*|buffer\w*|start ?up|ttfb|time to")
EARLIER = _with("pre|prior|previous|prev|before|past|baseline|history|historic|historical|last|initial")
ATTRIBUTE = _with(
    r"age|tenure|recency|since|gender|sex|income|new|existing|returning|lifetime|year|month|week|weekday|day of|hour|"
    r"zip|postcode|lat|latitude|lon|lng|longitude|version|tier|weight|propensity|predicted|probability|rank|position"
)
DIMENSION = _with("country|region|market|device|platform|os|browser|gender|sex|channel|language|locale|land")
EVENT = Names("(event|action|activity)( (name|type))?|type|step|goal")
STATUS = _with("status|outcome|result")
CURRENCY = _with("currency")

_CONTROL = _with("control|ctrl|ctl|holdout|hold out|placebo|baseline|untreated|kontrolle|kontrollgruppe|contrôle")
_TREATMENT = _with("treatment|treated|test|variant|variation|experimental|challenger")
_LIKELY_CONTROL = Names(
    r"(.* )?(old|original|current|default|existing|legacy|standard|off|disabled|none|champion|status quo)( .*)?|"
    r"(no|without|not)( .*)?|false"
)


def is_id(column: str) -> bool:
    named = (PERSON_ID, DEVICE_ID, SESSION_ID, ORDER_ID, _OTHER_ID)
    return named_like_an_id(column) or any(column in each for each in named)


def unit_rank(column: str) -> int | None:
    """How likely a column is to hold what was randomised, from 0 for the likeliest. None if its name says nothing."""
    return next((n for n, each in enumerate((PERSON_ID, DEVICE_ID, BARE_ID, SESSION_ID)) if column in each), None)


def name_groups(labels: Collection[str]) -> bool:
    """Whether these labels are those of an experiment's groups, whatever their column is called."""
    return any(each in _CONTROL or words(each) in ("treatment", "treated") for each in labels)


def differences(names: Sequence[str]) -> list[str]:
    """Each name without the words that all begin or end with: `gate_30` and `gate_40` give `30` and `40`."""
    split = [re.sub(r"(?<=[^\d ])(?=\d)", " ", words(each)).split() for each in names]
    for end in (0, -1):
        while len(split) > 1 and all(len(each) > 1 and each[end] == split[0][end] for each in split):
            split = [each[1:] if end == 0 else each[:-1] for each in split]
    return [" ".join(each) for each in split]


def control_label(labels: Sequence[str]) -> tuple[str, str] | None:
    """The label that is the control by its meaning or by convention, and the reason. None if there is no such one."""
    short = differences(labels)
    lettered = sorted(short) == list(ascii_lowercase[: len(short)])
    rules = (
        ([each for each in labels if each in _CONTROL], "its label says so"),
        ([each for each in labels if each in _LIKELY_CONTROL], "its label reads as the state without the change"),
        ([each for each, own in zip(labels, short, strict=True) if lettered and own == "a"], "A usually is"),
        ([each for each, own in zip(labels, short, strict=True) if own in ("0", "0 0")], "0 usually is"),
        ([each for each in labels if each not in _TREATMENT], "every other label reads as a treatment"),
    )
    # If several labels fit a rule, as `control_1` and `control_2` do, a weaker rule must not choose among them.
    found, reason = next((each for each in rules if each[0]), ([], ""))
    return (found[0], reason) if len(found) == 1 else None


def likeliest_control(labels: Sequence[str]) -> str:
    """The label to start from where `control_label` finds none: the first in natural order, as `v2` before `v10`."""
    fitting = [each for each in labels if each in _CONTROL] or [each for each in labels if each in _LIKELY_CONTROL]
    return min(fitting or labels, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(20), words(each)))
