"""The draft before it is text: its definitions, their keys, and what is said about each."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from experiments_pipeline.drafting import vocabulary

Written = str | Sequence[str] | dict[str, str]


class Weight(IntEnum):
    """How much attention a remark needs."""

    HINT = 0
    """Advice on what else could be written."""
    GUESS = 1
    """A choice with good evidence. It is only a comment."""
    CHECK = 2
    """Something that the files cannot settle. It is also printed."""
    GRAVE = 3
    """A doubt that could reverse or void a result. It is also shown with the results, and withholds `primary`."""


@dataclass(frozen=True)
class Remark:
    text: str
    weight: Weight = Weight.GUESS


def hint(text: str) -> Remark:
    return Remark(text, Weight.HINT)


def check(text: str) -> Remark:
    return Remark(text, Weight.CHECK)


def grave(text: str) -> Remark:
    return Remark(text, Weight.GRAVE)


@dataclass(frozen=True)
class Setting:
    """One key of a definition."""

    key: str
    value: Written
    remark: Remark | None = None
    proposed: bool = False
    """Whether it is written as a comment, for the user to turn on."""


@dataclass
class Definition:
    """A source, a metric, an experiment or a geo test."""

    name: str
    settings: list[Setting] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    """What concerns the definition as a whole."""
    reads: list[str] = field(default_factory=list)
    """For a query, the sources that it reads."""

    def add(self, key: str, value: Written, remark: Remark | str | None = None) -> None:
        self.settings.append(Setting(key, value, Remark(remark) if isinstance(remark, str) else remark))

    def propose(self, key: str, value: Written, remark: Remark | None = None) -> None:
        self.settings.append(Setting(key, value, remark, proposed=True))

    def get(self, key: str) -> Written | None:
        return next((each.value for each in self.settings if each.key == key and not each.proposed), None)

    def doubts(self, least: Weight = Weight.CHECK) -> list[Remark]:
        every = [*self.remarks, *(each.remark for each in self.settings if each.remark)]
        return [each for each in every if each.weight >= least]

    def describe(self, doubts: Iterable[str]) -> None:
        """Puts the doubts where whoever reads the results will see them."""
        text = " ".join(["A draft whose guesses have not been checked.", *dict.fromkeys(doubts)])
        self.add("description", text, hint("This is shown with the results. Rewrite it after your checks."))


@dataclass
class Outline:
    sources: list[Definition] = field(default_factory=list)
    metrics: list[Definition] = field(default_factory=list)
    experiments: list[Definition] = field(default_factory=list)
    geo_tests: list[Definition] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    """What concerns the whole project, such as a file that is missing."""

    @property
    def sections(self) -> dict[str, list[Definition]]:
        return {key: getattr(self, key) for key in ("sources", "metrics", "experiments", "geo_tests")}

    def grave_doubts(self, sources: Collection[object], *parts: Definition) -> list[str]:
        """Those of the named sources, of the sources that these read, and of the other definitions."""
        names = {name for each in self.sources if each.name in sources for name in (each.name, *each.reads)}
        every = [*(each for each in self.sources if each.name in names), *parts]
        return [each.text for part in every for each in part.doubts(Weight.GRAVE)]

    def analysis_name(self, wanted: str) -> str:
        """A free name for an experiment or a geo test, which share their names."""
        return free_name(wanted, (each.name for each in (*self.experiments, *self.geo_tests)))


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """A name such as `order_value` that needs no quotes in a shell, with a number if it is taken."""
    stem, used = vocabulary.words(wanted).replace(" ", "_")[:40].strip("_") or "unnamed", set(taken)
    names = (stem if number == 1 else f"{stem}_{number}" for number in range(1, len(used) + 2))
    return next(name for name in names if name not in used)


def listed(names: Iterable[str], most: int = 6) -> str:
    """Users' names or labels within a sentence: `'a', 'b' and 3 more`."""
    shown = [repr(each[:60]) for each in names]
    shown = [*shown[:most], f"{len(shown) - most} more"] if len(shown) > most else shown
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
