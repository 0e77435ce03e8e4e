"""Step 3: build the cell for a probed population and its estimands, with the truth of each target."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from simstudy._support.errors import about
from simstudy.design.cells import Cell, Target
from simstudy.design.grid.calls import sample_call
from simstudy.design.grid.factors import Factors, FactorUse, identity_of, shown
from simstudy.design.grid.null import NullRule
from simstudy.design.grid.probe import Probe
from simstudy.design.grid.rounding import is_short, tidied
from simstudy.design.grid.sources import FromFunction, SampleSource
from simstudy.design.grid.targets import TargetMaker, Values
from simstudy.design.parts.binding import BoundEstimand
from simstudy.design.parts.definitions import Definition
from simstudy.design.reader import Reader
from simstudy.resampling import key_of
from simstudy.results.measures.null import Null
from simstudy.results.measures.tally import REACH
from simstudy.results.roles import RESERVED

_NEAR = 1e-4  # a larger gap is not rounding, so the user's `truth` need not be called again to find out


@dataclass(frozen=True)
class CellPlan:
    """A cell, with all else that is needed to make its rows."""

    cell: Cell
    targets: list[Target]
    point: Factors
    source: SampleSource

    @property
    def arrays(self) -> int:
        """How many arguments of data a user's method gets: 1 for f(x), 2 for f(x, y)."""
        sample = _as_users_get(self.source.first, self.cell.arrays)
        return len(sample) if isinstance(sample, tuple) else 1


@dataclass
class CellPlanner:
    use: FactorUse
    swept: list[str]  # the parameters that were given as lists, in any population
    seed: int
    target_maker: TargetMaker
    null_rule: NullRule
    notes: list[str]
    estimands: Mapping[str, Definition]
    _at_no_effect: dict[Hashable, Cell] = field(default_factory=dict)

    def plan(self, probe: Probe, estimands: list[BoundEstimand]) -> CellPlan:
        """Build the cell and its targets. The estimands share samples, drawn as the first one needs them."""
        first, point = next(iter(estimands), None), probe.point
        population, source = probe.population(first), probe.source(first, point["effect"])
        self.use.taken |= {"n"} if source.sizes else set()
        arrays = None
        if isinstance(source, FromFunction):
            self._check_reading(estimands, source, population.label)
            arrays = source.reader(first) if first and not first.reader.on_table else None

        def stated(effect: float) -> Values:
            """What the user's `truth` says at that effect."""
            return probe.truth.at(
                {**probe.known, "effect": effect}, lambda: _as_users_get(source.first, arrays)
            )

        targets = []
        for estimand in estimands:
            own = source if estimand is first else probe.source(estimand, point["effect"])
            targets += self.target_maker.of_estimand(
                estimand, population, own, point["effect"], probe.truth, stated
            )
        targets, asked = self.target_maker.with_users(targets, probe.truth, stated(point["effect"]))
        truths = {each.name: each.truth for each in targets}
        listed = [name for name in self.use.listed if name not in ("n", "effect")]
        swept = {
            f"population.{name}" if name in RESERVED else name: probe.variant.swept.get(
                name, population.parameters.get(name)
            )
            for name in self.swept
        }
        cell = Cell(
            population=population,
            sizes=source.sizes or _as_tuple(point.get("n")),
            effect=point["effect"],
            factors={name: shown(point.get(name)) for name in listed} | swept,
            labelled_by=tuple(name for name in listed if name in point and name not in probe.factors),
            key=key_of(self.seed, population.content, *source.sizes),
            seed=self.seed,
            sampler=source.sampler,
            targets=asked,
            null_of=cache(partial(self._null_of, probe)),
            drawn_by=partial(
                sample_call,
                probe,
                {each.part.label: self.estimands[each.part.label] for each in estimands},
                self.seed,
            ),
            arrays=arrays,
            truth=probe.truth.of_sample(probe.known),
            vector_truths={
                name: tuple(truths[each] or 0.0 for each in own) for name, own in asked.vectors.items()
            },
        )
        for target in (each for each in targets if not each.null_error and each.truth_error):
            if cell.null_of(target).on_boundary:
                self.notes.append(
                    f"The estimated {target.name} of {population.label} is within {REACH} standard errors of the "
                    f"null value {target.null:g}, so the null counts as true there."
                )
        plan = CellPlan(cell, targets, point, source)
        if first and source.keeps_draws and not population.runs_user_code:
            return self._sharing_samples(plan, probe, first)
        return plan

    def _null_of(self, probe: Probe, target: Target) -> Null:
        """Whether the null is true, allowing for the rounding of the factors from which the truth is computed."""
        rule, known, slack = self.null_rule, probe.known, target.rounding
        if target.truth is not None and target.truth != target.null and not is_short(target.truth):
            given = {**probe.factors, **probe.variant.swept} if probe.truth.given is None else {}
            slack += sum(
                error
                for name, error in rule.rounding.items()
                if tidied(given.get(name), error) is not given.get(name)
            )
            if rule.holds or abs(target.truth - target.null) < _NEAR * max(1.0, abs(target.null)):
                slack += probe.truth.rounding(target, known, rule.rounding)
        return rule.at(replace(target, rounding=slack), known)

    def _check_reading(self, estimands: list[BoundEstimand], source: FromFunction, population: str) -> None:
        """Refuse an estimand that does not fit the data. Note the order of the groups, if the user gave none."""
        for each in estimands:
            with about(f"The estimand {each.part.label} of {population}"):
                source.reader(each).read(source.first)
            if (column := each.reader.group) is not None and each.reader.groups is None:
                first, second = sorted(each.reader.in_order_of_appearance(source.first))
                self.notes.append(
                    f"For {each.part.label}, the first group is {column}={first} and the second {column}={second}. "
                    f"groups=[{second},{first}] reverses them."
                )

    def _sharing_samples(self, plan: CellPlan, probe: Probe, estimand: BoundEstimand) -> CellPlan:
        """Link the cell to the same one at effect 0, whose samples and resamples can then serve every effect.

        That cell is made here if the study lacks it. See "One set of resamples for all effects" in
        docs/architecture.md.
        """
        cell, effect = plan.cell, plan.cell.effect
        others = {name: value for name, value in probe.point.items() if name not in ("n", "effect")}
        key = probe.variant, cell.sizes, identity_of(others), estimand.part.label
        still = (
            replace(cell, effect=0.0, sampler=replace(plan.source, effect=0.0).sampler) if effect else cell
        )
        if (unmoved := self._at_no_effect.setdefault(key, still)) is cell:
            return plan
        targets = [_with_move(each, effect) for each in plan.targets]
        return replace(plan, cell=replace(cell, unmoved=unmoved), targets=targets)


def _as_users_get(sample: Any, reader: Reader | None) -> Any:
    """A sample as a user's method gets it: as drawn, or as the one or two arrays that the estimand reads."""
    if reader is None:
        return sample
    arrays, _ = reader.read(sample)
    return arrays[0] if len(arrays) == 1 else arrays


def _with_move(target: Target, effect: float) -> Target:
    """The target, told how the effect moves its estimates."""
    return replace(target, move=target.estimand.instance.move(effect)) if target.estimand else target


def _as_tuple(n: Any) -> tuple[int, ...]:
    return () if n is None else n if isinstance(n, tuple) else (n,)
