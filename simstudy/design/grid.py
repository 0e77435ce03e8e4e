"""Cross the populations with the design, and make each crossing a cell with its targets."""

import inspect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy._support.errors import about, require
from simstudy._support.signatures import Signature
from simstudy.design.cells import Cell, Part, Target
from simstudy.design.definitions import Definition, Library
from simstudy.design.factors import Factors, identity_of, shown
from simstudy.design.parts import Estimated, build_estimand, factors_for
from simstudy.design.populations import OF_ONE_VARIABLE, Drawing, Variant, build_population, misfit
from simstudy.design.supply import FromDistribution, FromFunction, Supply, from_function
from simstudy.design.targets import GivenTruth, TargetMaker, Values
from simstudy.populations.distributions import Bivariate, Distribution
from simstudy.populations.function import PopulationFunction, is_vector
from simstudy.resampling import key_of
from simstudy.results.roles import RESERVED


@dataclass(frozen=True)
class Crossing:
    """A cell, with what its rows are made from."""

    cell: Cell
    targets: list[Target]
    point: Factors
    supply: Supply

    @property
    def arrays(self) -> int:
        """How many arguments its data fill in a user's method."""
        sample = (
            self.supply.first if self.cell.arrays is None else self.cell.arrays.read(self.supply.first)[0]
        )
        return len(sample) if isinstance(sample, tuple) else 1


@dataclass
class Grid:
    estimands: Mapping[str, Definition]
    listed: list[str]
    swept: list[str]  # the parameters that some population sweeps
    seed: int
    library: Library
    maker: TargetMaker
    insists: bool  # no method could serve a user's target, so an assumed estimand stands whatever the data
    notes: list[str]
    taken: set[str] = field(default_factory=set)  # the factors that some part has taken
    _built: dict[tuple[Any, ...], Any] = field(default_factory=dict)
    _unmoved: dict[tuple[Any, ...], Cell] = field(default_factory=dict)
    _checked: set[str] = field(default_factory=set)

    def crossings(self, variant: Variant, truth: GivenTruth, point: Factors) -> Iterator[Crossing]:
        """The cells at a point of the design: one, unless the estimands need different data or different effects."""
        factors = factors_for(variant.definition, point, self.listed)
        # Such a `size` is the sample's, which leaves any parameter `n` its own meaning.
        if "size" in factors and "size" not in self.listed:
            factors = {name: value for name, value in factors.items() if name not in ("size", "n")}
        thing = variant.definition.thing
        if (
            inspect.isfunction(thing)
            and Signature(thing).takes_any_keyword
            and (unnamed := set(self.listed) - {*factors, "n"})
        ):
            self.notes.append(
                f"{variant.label} gets only the factors that it names, and so not {', '.join(sorted(unnamed))}."
            )
        self.taken |= {*factors, *truth.names}
        if "effect" in factors and point["effect"] and "effect" not in truth.names and not truth.varies:
            require(
                truth.given is None and not self._estimands(variant, factors, truth, point),
                f"The population {variant.label} takes `effect`, so give a truth that takes it too, "
                "as in truth=lambda effect: effect.",
            )
        kinds = defaultdict(list)
        for each in self._estimands(variant, factors, truth, point):
            moves = each.part.instance.effect if point["effect"] and "effect" not in factors else None
            centred = variant.definition.name == "unequal_spread" and each.part.label
            in_table = moves and (model := each.reader.model) and (model.response, model.terms)
            kinds[in_table if each.reader.on_table else (each.reader.layout, moves, centred)].append(each)
        for estimands in list(kinds.values()) or [[]]:
            yield self._crossing(variant, factors, truth, point, estimands)

    def _population(
        self, variant: Variant, factors: Factors, point: Factors, estimated: Estimated | None
    ) -> Part[Drawing]:
        estimand = estimated.part.instance if estimated else OF_ONE_VARIABLE
        bound = {name: value for name, value in factors.items() if name not in ("n", "effect")}
        key = (
            variant,
            identity_of(bound),
            "n" in point,
            variant.definition.built_in and estimated and (estimated.part.content, estimand.layout),
        )
        if key not in self._built:
            with about(f"The population {variant.label}"):
                self._built[key] = build_population(
                    variant.label,
                    variant.definition,
                    estimand,
                    self.library,
                    self.notes,
                    factors,
                    "n" in point,
                )
        part: Part[Drawing] = self._built[key]
        return part

    def _supply(
        self, variant: Variant, factors: Factors, point: Factors, estimated: Estimated | None, effect: float
    ) -> Supply:
        part = self._population(variant, factors, point, estimated)
        if not isinstance(function := part.instance, PopulationFunction):
            self.taken.add("n")
            require(
                not (estimated and estimated.reader.x), f"The population {part.label} has no columns to name."
            )
            if supply := FromDistribution.of(function, point.get("n"), effect, estimated):
                return supply
            assert estimated
            raise misfit(part.label, estimated.part, self.library)
        self.taken |= {"n"} if function.size else set()
        if "effect" in factors:
            function, effect = function.at_effect(point["effect"]), 0.0
        with about(f"The population {part.label}"):
            drawn = from_function(function, point.get("n"), effect, estimated, part.label in self._checked)
        self._checked.add(part.label)
        return drawn

    def _estimands(
        self, variant: Variant, factors: Factors, truth: GivenTruth, point: Factors
    ) -> list[Estimated]:
        estimands = []
        for label, definition in self.estimands.items():
            taken = factors_for(definition, point, self.listed, skip=0 if definition.built_in else 1)
            self.taken |= taken.keys()
            if (key := ("estimand", label, identity_of(taken))) not in self._built:
                self._built[key] = build_estimand(label, definition, taken)
            estimated: Estimated = self._built[key]
            if definition.parameters.get("optional") and not self._suits(variant, factors, truth, point):
                continue
            if estimated.statistic and estimated.reader.x is None:
                estimated = self._laid_out(estimated, variant, factors, point)
            if estimated.reader.model:
                estimated = self._settled(estimated, variant, factors, point)
            estimands.append(estimated)
        return estimands

    def _suits(self, variant: Variant, factors: Factors, truth: GivenTruth, point: Factors) -> bool:
        """Whether the mean, which nobody asked for, is what this population is studied by."""
        if self.insists:
            return True
        population = self._population(variant, factors, point, None).instance
        supply = (
            self._supply(variant, factors, point, None, 0.0)
            if isinstance(population, PopulationFunction) or truth.varies
            else None
        )
        if not (is_vector(supply.first) if supply else isinstance(population, Distribution)):
            return False
        return not isinstance(truth.at(self._known(variant, point), lambda: supply and supply.first), Mapping)

    def _settled(self, estimated: Estimated, variant: Variant, factors: Factors, point: Factors) -> Estimated:
        """Check a formula against the tables that the population draws, on which its terms depend."""
        population = self._population(variant, factors, point, None)
        if not isinstance(population.instance, PopulationFunction):
            raise misfit(population.label, estimated.part, self.library)
        supply = self._supply(variant, factors, point, None, 0.0)
        assert isinstance(supply, FromFunction)
        with about(f"The estimand {estimated.part.label} of {population.label}"):
            return estimated.settled(supply.examples(), population.instance)

    def _laid_out(
        self, estimated: Estimated, variant: Variant, factors: Factors, point: Factors
    ) -> Estimated:
        """A statistic of one argument takes a vector or a table, and one of two takes pairs or groups."""
        population = self._population(variant, factors, point, estimated).instance
        if not isinstance(population, PopulationFunction):
            apart = estimated.reader.layout == "pairs" and not isinstance(population, Bivariate)
            return estimated.laid_out("groups") if apart and not estimated.paired else estimated
        size = (
            point["n"][0]
            if isinstance(point.get("n"), tuple) and estimated.reader.layout == "pairs"
            else None
        )
        if size and not estimated.paired:
            return estimated.laid_out("groups")
        if estimated.reader.layout == "groups":
            return estimated
        first = self._supply(variant, factors, point, None, 0.0).first
        if estimated.reader.layout == "pairs":
            return estimated.laid_out("groups") if is_vector(first) and not estimated.paired else estimated
        return estimated if is_vector(first) or isinstance(first, tuple) else estimated.laid_out("table")

    def _known(self, variant: Variant, point: Factors) -> Factors:
        """What a function given as `truth` may name."""
        thing = variant.definition.thing
        declared = Signature(thing).defaults if inspect.isfunction(getattr(thing, "func", thing)) else {}
        defaults = {name: value for name, value in declared.items() if name != "size"}
        return defaults | variant.definition.parameters | dict(point)

    def _crossing(
        self,
        variant: Variant,
        factors: Factors,
        truth: GivenTruth,
        point: Factors,
        estimands: list[Estimated],
    ) -> Crossing:
        lead, effect, known = next(iter(estimands), None), point["effect"], self._known(variant, point)
        population = self._population(variant, factors, point, lead)
        supply = self._supply(variant, factors, point, lead, effect)
        arrays = None
        if isinstance(supply, FromFunction):
            for each in estimands:
                with about(f"The estimand {each.part.label} of {population.label}"):
                    supply.reader(each).read(supply.first)
                if (column := each.reader.group) is not None and each.reader.groups is None:
                    first, second = sorted(each.reader.in_order_of_appearance(supply.first))
                    self.notes.append(
                        f"For {each.part.label}, the first group is {column}={first} and the second {column}={second}. "
                        f"groups=[{second},{first}] reverses them."
                    )
            arrays = supply.reader(lead) if lead and not lead.reader.on_table else None

        def sample() -> Any:
            data = supply.first if arrays is None else arrays.read(supply.first)[0]
            return data[0] if arrays and len(data) == 1 else data

        def stated(effect: float) -> Values:
            return truth.at({**known, "effect": effect}, sample)

        targets = [
            target
            for each in estimands
            for target in self.maker.of_estimand(
                each, population, self._supply(variant, factors, point, each, effect), effect, truth, stated
            )
        ]
        targets, asked = self.maker.with_users(targets, truth, stated(effect))
        columns = {name: shown(point.get(name)) for name in self.listed if name not in ("n", "effect")}
        labelled_by = tuple(name for name in columns if name not in factors and name in point)
        for name in self.swept:
            value = variant.swept.get(name, population.parameters.get(name))
            columns[f"population.{name}" if name in RESERVED else name] = value
        sizes = supply.sizes or _as_tuple(point.get("n"))
        key = key_of(self.seed, population.content, *supply.sizes)
        cell = Cell(
            population,
            sizes,
            effect,
            columns,
            labelled_by,
            key,
            self.seed,
            supply.sampler,
            asked,
            arrays,
            truth.of_sample(known),
        )
        if lead and supply.keeps_draws and not population.users:
            others = identity_of(
                {name: value for name, value in point.items() if name not in ("n", "effect")}
            )
            still = replace(cell, effect=0.0, sampler=replace(supply, effect=0.0).sampler) if effect else cell
            unmoved = self._unmoved.setdefault((variant, sizes, others, lead.part.label), still)
            if unmoved is not cell:
                cell, targets = replace(cell, unmoved=unmoved), [_moving(each, effect) for each in targets]
        return Crossing(cell, targets, point, supply)


def _moving(target: Target, effect: float) -> Target:
    return replace(target, move=target.estimand.instance.move(effect)) if target.estimand else target


def _as_tuple(n: Any) -> tuple[int, ...]:
    return () if n is None else n if isinstance(n, tuple) else (n,)
