"""A formula with the terms to estimate and the column of clusters: how a regression reads a table."""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy._support.arrays import Data, Ints
from simstudy._support.containers import as_category, categories, column_names, is_from_file, numbers, row_of
from simstudy._support.errors import StudyError, about, require, unknown
from simstudy.estimands import tables
from simstudy.estimands.formula import INTERCEPT, Formula, Levels, Matrix, canonical, same_meaning
from simstudy.estimands.variables import Variable, look_alikes
from simstudy.files.fields import is_number
from simstudy.populations.regression import Tabular


@dataclass(frozen=True)
class Model:
    formula: Formula | None  # None until a population supplies it
    terms: tuple[str, ...]  # as the user wrote them; once settled, the names of columns
    cluster: str | None
    levels: tuple[Levels, ...] = ()  # for each settled term, what a sample's categories must agree with
    values: int = field(default=1, repr=False)  # in a typical sample's arrays; it decides no result
    names: tuple[str, ...] = ()  # of the settled terms as targets, which are spelt as the user asked for them
    as_text: tuple[str, ...] = ()  # categories that take the levels present, sorted, for those declared
    single: bool = False  # it reads one real data set, whose unused levels mean nothing
    notes: tuple[str, ...] = field(default=(), repr=False)

    @staticmethod
    def of(formula: str | None, terms: tuple[str, ...], cluster: str | None) -> "Model":
        return Model(None if formula is None else Formula.parsed(formula), terms, cluster)

    @property
    def _formula(self) -> Formula:
        if self.formula is None:
            raise StudyError("it needs a formula, as in formula='y ~ x1 + x2'.")
        return self.formula

    @property
    def response(self) -> str | None:
        """The column to which an effect can be added, if there is one."""
        return self._formula.response

    @property
    def unsteady(self) -> list[str]:
        """The terms whose meaning changes with n, so that no large sample can tell their truth."""
        return [term for term in self.terms if any(factor in term for factor in self._formula.unsteady)]

    def settled(
        self, examples: Iterable[Any], population: object = None, named: Collection[str] = ()
    ) -> "Model":
        """Fill in the population's defaults, and check the terms against the columns of some tables.

        `named` are the targets that the user has named elsewhere, as in `truth`.
        """
        model, usual = self, None
        if isinstance(population, Tabular):
            formula, usual = self.formula or Formula.parsed(population.formula), population.term
            model = replace(self, formula=formula, cluster=self.cluster or population.cluster)
        examples, others = itertools.tee(examples)
        table = next(others)
        model = model._for_table(table, others)
        examples, again = itertools.tee(examples)
        model, matrix = model._with_asked_order(table, model._fullest(examples), again, [*self.terms, *named])
        if self.single:
            _refuse_infinite(matrix, table)
        terms = model._chosen(matrix, usual)
        spelt = {canonical(name): name for name in (*named, *self.terms) if name not in matrix.columns}
        return replace(
            model,
            terms=tuple(terms),
            names=tuple(spelt.get(canonical(term), term) for term in terms),
            levels=tuple(matrix.levels.get(term, ()) for term in terms),
            values=len(matrix.y) * (len(matrix.columns) + 1) or 1,
        )

    def _chosen(self, matrix: Matrix, usual: str | None) -> list[str]:
        """The columns that `terms` names: each by its own name, by another spelling of that, or by its whole term."""
        others = [name for name in matrix.columns if name != INTERCEPT] or [INTERCEPT]
        known = (
            {canonical(name): [name] for name in matrix.columns}
            | matrix.terms
            | {name: [name] for name in matrix.columns}
        )
        terms = []
        for term in self.terms or ([usual] if usual and usual in matrix.columns else others):
            if not (found := known.get(term) or known.get(canonical(term))):
                raise unknown("term", term, matrix.columns)
            terms += found
        return list(dict.fromkeys(terms))

    def _for_table(self, table: Any, others: Iterator[Any]) -> "Model":
        """The model with its formula fitted to the columns of this table, which are checked."""
        formula, names = self._formula, column_names(table) or []
        if set(formula.dotted) & set(names):
            formula = Formula.parsed(formula.text, names)
        variables = replace(self, formula=formula)._variables(table)
        for name, variable in variables.items():
            require(
                variable.kind != "date" or name not in formula.bare,
                f"the column {name} holds dates. For a category, write C({name}); for a trend, add a column of days.",
            )
            if name not in formula.coded and (position := variable.stray_cell()) is not None:
                raise StudyError(
                    f"{row_of(table, position)} of the column {name} holds {variable.values[position]!r}, but the rest "
                    f"are numbers. Correct it, or write C({name}) to make them a category."
                )
        for name, number in formula.compared:
            levels = list(getattr(variables[name].values, "categories", ()))
            require(
                not levels or not all(isinstance(each, str) for each in levels),
                f"the formula compares {name} with {number}, but that column holds the labels "
                f"{', '.join(map(repr, levels[:5]))}. Compare it with a label.",
            )
        labels = {
            name: list(each.values.categories) for name, each in variables.items() if each.kind == "text"
        }
        labels |= {self.cluster: categories(table[self.cluster])[1]} if self.cluster else {}
        notes = [
            f"The column {name} has the labels {' and '.join(map(repr, alike))}, which count as different."
            for name, own in labels.items()
            for alike in itertools.islice(look_alikes(own), 3)
        ]
        notes += [
            f"The column {name} holds numbers as text, so it is a category. For a slope, write I({name}.astype(float))."
            for name in formula.bare
            if name in labels
            and variables[name].kind == "text"
            and all(is_number(str(each)) for each in labels[name])
        ]
        notes += [
            f"In {text}, True + True is True. To count, convert each with .astype(int)."
            for text in formula.added
        ]
        # An Arrow dictionary whose order changes from sample to sample was made by encoding, and declares none.
        doubtful = [name for name in variables if _is_newly_declared(table, name)]
        changing = {
            name
            for other in (others if doubtful else ())
            for name in doubtful
            if not as_category(other[name]).categories.equals(variables[name].values.categories)
        }
        fitted = formula if formula.plain else formula.for_table(variables)
        return replace(self, formula=fitted, as_text=tuple(sorted(changing)), notes=tuple(notes))

    def _with_asked_order(
        self, table: Any, matrix: Matrix, examples: Iterable[Any], asked: list[str]
    ) -> tuple["Model", Matrix]:
        """The model and its matrix, with sorted levels if the user names a contrast that those give.

        Release 4cd0400 sorted all levels but those of a pandas category, and a term that is asked for by its name
        must keep the meaning that it had there.
        """
        declared = [
            name
            for name in self._formula.variables
            if _is_newly_declared(table, name) and name not in (*self.as_text, *self._formula.ranked)
        ]
        if not (declared and asked):
            return self, matrix
        model = replace(self, as_text=(*self.as_text, *declared))
        by_sorting = model._fullest(examples)
        columns = {canonical(name): name for name in by_sorting.columns}
        contrasts = [
            columns.get(canonical(name)) for name in asked if "[" in name or by_sorting.levels.get(name)
        ]
        if not contrasts or None in contrasts:
            return self, matrix
        changed = [
            name
            for name in contrasts
            if name and not same_meaning(by_sorting.levels[name], matrix.levels.get(name, ()))
        ]
        if not changed:
            return self, matrix
        as_declared = {factor: levels for own in matrix.levels.values() for factor, levels in own}
        moves = [
            f"the reference of {factor} is {levels[0]} and not {as_declared[factor][0]}"
            for factor, levels in {
                each[0]: each[1] for own in by_sorting.levels.values() for each in own
            }.items()
            if levels[0] != as_declared.get(factor, levels)[0]
        ]
        note = (
            f"{changed[0]} is asked for by name, so levels are sorted{': ' * bool(moves)}{', and '.join(moves)}. "
            "To choose a reference, write C(COLUMN, Treatment('LEVEL'))."
        )
        return replace(model, notes=(*model.notes, note)), by_sorting

    def _fullest(self, examples: Iterable[Any]) -> Matrix:
        """A small sample may lack a level of a category by chance."""
        samples = iter(examples)
        fullest = self._matrix(next(samples), ())[0]
        for table in samples if any(fullest.levels.values()) else ():
            with contextlib.suppress(StudyError):
                fullest = max(fullest, self._matrix(table, ())[0], key=lambda each: len(each.columns))
        return fullest

    def read(self, table: Any, columns: tuple[str, ...] = ()) -> tuple[Data, dict[str, Ints]]:
        """y, any codes of clusters, the other predictors and the terms; and codes for the named columns.

        A row with a missing value is left out. A term that this sample lacks is a column of 0.
        """
        matrix, codes = self._matrix(table, columns)
        meant = [
            term
            for term, levels in zip(self.terms, self.levels, strict=True)
            if term in matrix.columns and same_meaning(levels, matrix.levels.get(term, ()))
        ]
        terms = [matrix.columns[term] if term in meant else np.zeros_like(matrix.y) for term in self.terms]
        others = [column for name, column in matrix.columns.items() if name not in meant]
        clusters = [] if self.cluster is None else [codes[self.cluster].astype(float)]
        require(
            all(each.any() for each in clusters), f"the column {self.cluster} needs two clusters or more."
        )
        return (matrix.y, *clusters, *others, *terms), {name: codes[name] for name in columns}

    def shape(self, data: Data) -> tuple[int, ...]:
        """What the samples of a batch must share: their rows, their columns and their number of clusters."""
        return len(data[0]), len(data), 0 if self.cluster is None else int(data[1].max())

    def read_stacked(
        self, drawn: Mapping[str, Any], columns: tuple[str, ...]
    ) -> tuple[Data, dict[str, Ints]] | None:
        """The same for arrays with a row for each sample, where all are complete, numeric and labelled alike."""
        formula, labelled = self._formula, self._labelled(columns)
        arrays = {name: drawn.get(name) for name in (*formula.variables, *labelled)}
        if not formula.plain or any(each is None or each.ndim != 2 for each in arrays.values()):
            return None
        if any(drawn[name].dtype.kind not in "fiub" for name in formula.variables):
            return None
        numeric = {name: numbers(drawn[name]) for name in formula.variables}
        if any(np.isnan(each).any() for each in numeric.values()):
            return None
        codes = {name: categories(drawn[name][0])[0] for name in labelled}
        if any(
            each.min() < 0 or each.max() < 1 or (drawn[name] != drawn[name][0]).any()
            for name, each in codes.items()
        ):
            return None
        y, made = numeric[str(formula.response)], formula.multiplied(numeric)
        if not made.keys() >= set(self.terms):
            return None
        clusters = (
            [] if self.cluster is None else [np.broadcast_to(codes[self.cluster].astype(float), y.shape)]
        )
        others = [column for name, column in made.items() if name not in self.terms]
        data = y, *clusters, *others, *(made[term] for term in self.terms)
        return data, {name: np.broadcast_to(codes[name], y.shape) for name in columns}

    def moved(self, table: Any, effect: float, stacked: bool = False) -> Any:
        """A copy with effect times each term's column added to y, which is missing where that column is."""
        formula, response = self._formula, str(self.response)
        numeric = {name: each.values for name, each in self._variables(table).items() if each.is_numeric}
        made = formula.multiplied(numeric)
        if made.keys() >= set(self.terms):
            return tables.with_column(
                table, response, numeric[response] + effect * sum(made[t] for t in self.terms)
            )
        if stacked:
            samples = (
                {name: each[row] for name, each in table.items()} for row in range(len(table[response]))
            )
            return {**table, response: np.array([self.moved(each, effect)[response] for each in samples])}
        matrix = replace(self, cluster=None)._matrix(table, ())[0]
        y = np.full(len(matrix.rows), np.nan)
        y[matrix.rows] = matrix.y + effect * sum(matrix.columns.get(term, 0.0) for term in self.terms)
        return tables.with_column(table, response, y)

    def _labelled(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return columns if self.cluster is None else (self.cluster, *columns)

    def _variables(self, table: Any, columns: tuple[str, ...] = ()) -> dict[str, Variable]:
        formula, names = self._formula, column_names(table)
        require(
            names is not None, "a formula needs a table with named columns, such as a DataFrame or a dict."
        )
        for name in (*formula.variables, *self._labelled(columns)):
            if name not in (names or ()):
                raise unknown("column", name, map(str, names or ()))
        variables = {}
        for name in formula.variables:
            with about(f"the column {name}"):
                variable = Variable.of(table[name])
            require(
                name != self.response or variable.is_numeric,
                f"the response {name} must be numbers, but holds labels.",
            )
            variables[name] = variable.in_sorted_order() if name in self.as_text else variable
        return variables

    def _matrix(self, table: Any, columns: tuple[str, ...]) -> tuple[Matrix, dict[str, Ints]]:
        variables = self._variables(table, columns)
        codes = {name: categories(table[name])[0] for name in self._labelled(columns)}
        shapes = {np.shape(each.values) for each in variables.values()} | {
            each.shape for each in codes.values()
        }
        require(
            len(shapes) == 1 and len(shapes.pop()) == 1,
            "the formula's columns must be vectors of one length.",
        )
        variables = self._formula.completed(variables)
        rows = np.all(
            [*(each.present for each in variables.values()), *(each >= 0 for each in codes.values())], axis=0
        )
        require(rows.any(), "no row has a value in every column of the formula.")
        for name, each in variables.items():
            if each.kind == "text" or (each.kind == "category" and self.single):
                used = each.values[rows].remove_unused_categories().categories
                variables[name] = replace(each, values=each.values.set_categories(used))
        matrix = self._formula.matrix(variables, rows)
        if not matrix.rows.all():  # a cluster may have lost all its rows
            codes = {name: categories(each[matrix.rows])[0] for name, each in codes.items()}
        return matrix, codes


def _is_newly_declared(table: Any, name: str) -> bool:
    """Whether the column is a category of a file, of polars or of Arrow, as against one of pandas."""
    is_pandas = hasattr(getattr(table[name], "dtype", None), "ordered")
    return is_from_file(table) if is_pandas else as_category(table[name]) is not None


def _refuse_infinite(matrix: Matrix, table: Any) -> None:
    for name, values in {"the response": matrix.y, **matrix.columns}.items():
        if (endless := np.isinf(values)).any():
            row = row_of(table, int(np.flatnonzero(matrix.rows)[endless.argmax()]))
            raise StudyError(f"{name} is infinite in {row}. Leave that row out, or change the formula.")
