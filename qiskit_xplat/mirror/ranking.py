"""One circuit's fidelities on several machines or layouts, the best first."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from qiskit_experiments.framework import ExperimentData

from ..core.constructors import PrivateConstructor
from ..core.errors import XplatError
from ..core.resampling import estimate
from ..results.conditions import Conditions, listed
from ..results.diagnostics import Diagnostics
from ..results.figures import Panel, Series, listed_panel
from ..results.result import Number, Result
from ..results.text import Table, distinct_names, format_estimate, largest_first
from .fidelity import CircuitFidelity, chip_maps, fidelity_text

_TOLD_APART = 2


class FidelityRanking(Result, Mapping[str, CircuitFidelity], metaclass=PrivateConstructor):
    """What `rank_fidelities` returns: each `CircuitFidelity` under its name, the best first."""

    _MEANING = (
        "The process fidelity is the probability that the circuit runs without any error. A "
        "machine's rank is one more than the number that are better by two errors or more."
    )

    def __init__(self, results: Mapping[str, CircuitFidelity]) -> None:
        order = sorted(results, key=lambda name: largest_first(results[name].process_fidelity.n))
        self._results = {name: results[name] for name in order}
        checks = Diagnostics(
            replace(check, warning=check.warning and f"{name}: {check.warning}")
            for name, own in self.items()
            for check in own.conditions.diagnostics
        )
        sources = (replace(own.conditions.sources[0], name=name) for name, own in self.items())
        self.conditions = Conditions(self[order[0]].conditions.estimator, checks, tuple(sources))

    def __getitem__(self, name: str) -> CircuitFidelity:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def ranks(self) -> dict[str, int | None]:
        """One more than the number that are better by two errors; None with no value or bound."""
        found: dict[str, int | None] = {}
        for name, own in self.items():
            value = estimate(own.upper_bound, 0) if own.upper_bound else own.process_fidelity
            gaps = [other.process_fidelity - value for other in self.values()]
            found[name] = (
                None if math.isnan(value.n) else 1 + sum(g.n > _TOLD_APART * g.s for g in gaps)
            )
        return found

    def _title(self) -> str:
        return "Fidelity of the circuit, ranked"

    def _answer(self) -> str:
        best = [
            f"{name}, {fidelity_text(self[name])}" for name, rank in self.ranks.items() if rank == 1
        ]
        return "best: " + (" or ".join(best) or "undefined")

    def _numbers(self) -> Iterator[Number]:
        for name, rank in self.ranks.items():
            own, labels = self[name], {"name": name, "rank": rank}
            bound = {"upper_bound": own.upper_bound}
            yield Number("process_fidelity", own.process_fidelity, labels | bound, own.conditions)
            for by, verdict in own.verdicts.items():
                more = {"by": by, "verdict": verdict}
                yield Number(
                    "predicted_fidelity", own.predictions[by], labels | more, own.conditions
                )

    def _predictors(self) -> list[str]:
        return list(dict.fromkeys(by for own in self.values() for by in own.predictions))

    def _tables(self) -> list[Table]:
        kinds = self._predictors()
        rows = [["rank", "machine", "process fidelity", *(f"against {by}" for by in kinds)]]
        for name, rank in self.ranks.items():
            own = self[name]
            told = {
                by: f"{verdict}: {format_estimate(own.predictions[by])}"
                for by, verdict in own.verdicts.items()
            }
            rows.append(
                [str(rank or "-"), name, fidelity_text(own), *(told.get(by, "-") for by in kinds)]
            )
        return [Table(rows)]

    def _panels(self) -> list[Panel]:
        results, unknown = list(self.values()), estimate(math.nan, 0)
        warned = [bool(own.conditions.warnings and not own.upper_bound) for own in results]
        series = [Series("measured", [own.process_fidelity for own in results], warned)]
        series += [
            Series(f"from {by}", [own.predictions.get(by, unknown) for own in results])
            for by in self._predictors()
        ]
        if any(own.upper_bound for own in results):
            series.append(
                Series("upper bound", [estimate(own.upper_bound or math.nan, 0) for own in results])
            )
        names = [k + f": {fidelity_text(own)}" * bool(own.upper_bound) for k, own in self.items()]
        return [listed_panel("Process fidelity", names, series, mark=1)]

    def _chip_panels(self) -> list[Panel]:
        named = zip(self.values(), self.conditions.sources, strict=True)
        return [panel for own, source in named for panel in chip_maps(own, source)]

    def __json_encode__(self) -> dict[str, Any]:
        return {"results": self._results}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> FidelityRanking:
        return cls(value["results"])


def _circuit_fidelities(item: Any) -> list[CircuitFidelity]:
    if isinstance(item, CircuitFidelity):
        return [item]
    if not isinstance(item, ExperimentData):
        raise XplatError(f"A {type(item).__name__} cannot be ranked. Give runs of MirrorFidelity.")
    values = item.block_for_results().analysis_results(dataframe=True).get("value", ())
    found = [own for own in values if isinstance(own, CircuitFidelity)]
    return found + [own for child in item.child_data() for own in _circuit_fidelities(child)]


def rank_fidelities(
    results: Iterable[ExperimentData | CircuitFidelity]
    | Mapping[str, ExperimentData | CircuitFidelity]
    | ExperimentData,
) -> FidelityRanking:
    """Rank the runs of `MirrorFidelity` of one circuit on several machines or layouts.

    Args:
        results: Their data, that of composites of them, or their ``circuit_fidelity`` results. They
            are named by their backends and qubits, or by their keys in a dictionary.
    """
    items = results if isinstance(results, Iterable) else [results]
    pairs = results.items() if isinstance(results, Mapping) else (("", own) for own in items)
    names, found = list[str](), list[CircuitFidelity]()
    for name, item in pairs:
        if not (own := _circuit_fidelities(item)):
            problem = item.errors().strip() or "Give analysed runs of MirrorFidelity."  # type: ignore[union-attr]
            raise XplatError(f"The data of {name or 'a run'} has no circuit_fidelity. {problem}")
        names, found = names + [str(name)] * len(own), found + own
    if not found:
        raise XplatError("There is nothing to rank. Give at least one run of MirrorFidelity.")
    sources = [own.conditions.sources[0] for own in found]
    names = [name or own.backend or "data" for name, own in zip(names, sources, strict=True)]
    places = (
        f" on {listed(own.physical_qubits, 6)}" if own.physical_qubits else "" for own in sources
    )
    names = [
        name + place * (names.count(name) > 1) for name, place in zip(names, places, strict=True)
    ]
    return FidelityRanking(dict(zip(distinct_names(names), found, strict=True)))
