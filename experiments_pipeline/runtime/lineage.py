"""A lineage is the steps of one kind of analysis. `Inputs` gives each step the arguments that it names.

Besides other steps and a lineage's own providers, these names are always known:

- what is being analysed: `project`, `name`, and `as_of`, the last day that may be analysed;
- the open connections: `warehouse` and `sources`;
- for publishing: `store` and `stamps`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from experiments_pipeline.names import suggest
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.runtime.publishing import publishing_steps
from experiments_pipeline.runtime.step import Step, parameters_of

_Loader = Callable[[Step], Any] | None
_Getter = Callable[[], Any]
_CONNECTIONS = ("project", "warehouse", "sources")
_GIVEN = (*_CONNECTIONS, "name", "as_of", "store", "stamps")


class Lineage:
    """The steps of an experiment or of a geo test, followed by those that publish their tables and write the report.

    Args:
        kind: "experiment" or "geo_test".
        steps: In the order in which they run.
        providers: Functions for what several steps share, such as the plan. A step names one as it would name a step.
            Each is called at most once in a run, and is neither an asset nor staged. One must be `last_day`, which
            gives the `as_of` of the published rows.
        group: The Dagster group of the two publishing steps.
    """

    def __init__(self, kind: str, steps: Sequence[Step], providers: Sequence[Callable[..., Any]], group: str) -> None:
        self.kind = kind
        self.tables = [table for each in steps for table in each.stored]
        self.analysis = [each for each in steps if each.group]
        self.publish, report = publishing_steps(kind, [each for each in steps if each.stored], group)
        self.assets = {each.name: each for each in (*self.analysis, self.publish, report)}
        self.functions = {each.__name__: each for each in providers} | {each.name: each for each in steps}
        self.functions |= self.assets
        ready = set(_GIVEN)
        for each in self.assets.values():
            if missing := [name for name in self._inputs(each) if name not in ready]:
                fault = f"The step {each.name} takes {missing[0]}, which is no input and no earlier step."
                raise ValueError(f"{fault} {suggest(missing[0], {*ready, *self.functions} - {missing[0]})}")
            ready.add(each.name)

    def upstream(self, step: Step) -> list[str]:
        """The assets that must be up to date before a step runs."""
        return [name for name in self._inputs(step) if name in self.assets]

    def reads_sources(self, step: Step) -> bool:
        return "sources" in self._inputs(step)

    def _inputs(self, function: Callable[..., Any]) -> list[str]:
        """The assets and given inputs that a function takes, itself or through providers."""
        found: list[str] = []
        for name in parameters_of(function):
            provided = name in self.functions and name not in self.assets
            found += self._inputs(self.functions[name]) if provided else [name]
        after = function.after if isinstance(function, Step) else ()
        return list(dict.fromkeys([*found, *(each.name for each in after)]))


class Inputs:
    """The values that a lineage's functions ask for by name. Each is computed or opened on first use.

    Args:
        earlier: Gives the result of an asset that has not been computed here. Without it, that asset is computed.
        given: Functions for the other inputs, such as `name`. They override the lineage's own.
    """

    def __init__(self, lineage: Lineage, connections: Connections, earlier: _Loader = None, **given: _Getter) -> None:
        self._functions, self._connections = lineage.functions | given, connections
        self._earlier, self._values = earlier, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name in _CONNECTIONS and name not in self._functions:
            return getattr(self._connections, name)
        if name not in self._values:
            function = self._functions[name]
            if self._earlier and isinstance(function, Step) and function.group:
                self._values[name] = self._earlier(function)
            else:
                self._values[name] = self.call(function)
        return self._values[name]

    def call(self, function: Callable[..., Any]) -> Any:
        return function(**{name: self[name] for name in parameters_of(function)})

    def compute(self, step: Step) -> Any:
        """Runs a step, and keeps its result for the later ones."""
        result = self._values[step.name] = self.call(step)
        return result
