"""Formulas, through patsy, in a form that can be saved."""

import contextlib
import dataclasses
import importlib
import inspect
import keyword
import re
import types
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ngma._checks import Array
from ngma._warnings import DataWarning, IdentificationWarning, outside_frame, warn
from ngma.core.encoding import plain
from .inputs import as_pandas
from .time.labels import blank


@dataclasses.dataclass(eq=False)
class Formula:
    """The text, the data that it was first given, and the other names that it uses.

    patsy's own description cannot be pickled, so it is rebuilt from these when first needed,
    and must give the same ``totals`` again. Once other data arrive, ``history`` holds the
    variables up to the end of the series. ``terms`` gives each term's ``columns`` and, for a
    factor, its ``levels`` and their ``coding``.
    """

    text: str
    frame: pd.DataFrame | None
    names: dict[str, Any]
    intercept: bool
    totals: Array
    history: pd.DataFrame | None = None
    design: Any = None
    terms: dict[str, dict[str, Any]] | None = None

    def regressors(self, data: Any, columns: tuple[str, ...], unused: int | None) -> Any:
        """Return the regressors for new data.

        They follow all but the last ``unused`` rows of the old data or, if that is None, none.
        """
        data = _table(data, self.text)
        # A factor that had one level has no column, but a new level must not pass unseen.
        complete = self.frame is None or all(t["columns"] for t in (self.terms or {}).values())
        if set(columns) <= set(data.columns) and complete:
            return data
        if self.frame is None:
            raise ValueError(
                "remove_data dropped what the formula needs to transform new data. Pass exog "
                f"with the columns {list(columns)}."
            )
        right = self.text.partition("~")[2]
        if absent := [c for c in self.frame if _mentions(right, c) and c not in data.columns]:
            raise ValueError(
                f"exog must hold every variable of {self.text!r}; it lacks {absent}. Add them, "
                "with NaN where only a lag is read."
            )
        # A lag or a running sum in the formula reaches back into the old data.
        design, whole = self.design or self._rebuilt(columns), self.advanced(data, unused)._past(0)
        kept = len(whole) - len(data)
        with _translated(self.text):
            table = _built(design, whole)
            old = table.to_numpy()[:kept]
            before = _built(design, self._past(0)).to_numpy()[:kept] if kept else old
        for name in table.columns[(abs(old - before) > 1e-9 * abs(before)).any(axis=0)][:1]:
            raise ValueError(
                f"new data must not change a term's past values; they change {name!r}. Write "
                "center(x) or standardize(x) in the formula, or compute the column beforehand."
            )
        return table.iloc[kept:].set_axis(data.index)

    def advanced(self, data: Any, unused: int | None) -> "Formula":
        """Return the formula once new data have arrived, as in `regressors`."""
        if self.frame is None or data is None:
            return self
        data, past = _table(data, self.text), self._past(unused)
        new = _tidy(data[[name for name in data.columns if _mentions(self.text, name)]])
        positional = past.index.equals(pd.RangeIndex(len(past)))
        history = pd.concat([past, new], ignore_index=positional) if len(past) else new
        return dataclasses.replace(self, history=history)

    def _past(self, unused: int | None) -> pd.DataFrame:
        past = self.frame if self.history is None else self.history
        assert past is not None
        return past.iloc[: 0 if unused is None else len(past) - unused]

    def _rebuilt(self, columns: tuple[str, ...]) -> Any:
        caller = outside_frame()[0]
        spaces = [self.names, caller.f_locals, caller.f_globals] if caller else [self.names]
        with contextlib.suppress(ValueError):
            table, design = _right_side(self.text, self.frame, patsy.EvalEnvironment(spaces))
            if np.allclose(_totals(table), self.totals, rtol=1e-9, atol=0):
                self.design = design
                return design
        raise ValueError(
            f"the saved formula {self.text!r} uses a function or an object that is now missing or "
            f"different. Define it again, or pass exog with the columns {list(columns)}."
        )

    def described(self, columns: tuple[str, ...]) -> dict[str, dict[str, Any]]:
        """Return `terms`, which a file of format 1 lacks."""
        return _terms(self.design or self._rebuilt(columns)) if self.terms is None else self.terms

    def portable_names(self) -> dict[str, Any]:
        """Return the names that can be saved: values, and imports by their path."""
        result: dict[str, Any] = {}
        for name, value in self.names.items():
            if isinstance(value, types.ModuleType):
                result[name] = {"import": [value.__name__]}
            elif callable(value) and not isinstance(value, pd.DateOffset):
                home = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", "")
                result[name] = {"import": [home or "", getattr(value, "__name__", "")]}
            else:
                result[name] = {"value": value}
        return result


def _terms(design: Any) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for term, place in design.term_slices.items():
        found[term.name()] = {"columns": design.column_names[place]}
        if len(term.factors) == 1 and (info := design.factor_infos[term.factors[0]]).categories:
            for coded in design.term_codings[term]:
                coding = coded.contrast_matrices[term.factors[0]].matrix
                found[term.name()] |= {"levels": list(map(str, info.categories)), "coding": coding}
    return found


class Design(NamedTuple):
    """Regressors, less any intercept, and the formula that made them."""

    table: pd.DataFrame
    formula: Formula


def without_blank_rows(data: Any) -> Any:
    """Drop the rows that have neither a label nor a value, before a lag can count them."""
    if not isinstance(data, pd.DataFrame) or not (unlabelled := blank(data.index)).any():
        return data
    return data[~(unlabelled & data.isna().all(axis=1).to_numpy())]


def stretch(data: pd.DataFrame, subset: Any) -> pd.DataFrame:
    """Return a subset of the rows, with a warning if it skips some."""
    rows = np.asarray(pd.Series(np.arange(len(data)), data.index).loc[subset])
    if (np.diff(rows) > 1).any():
        warn(
            DataWarning,
            "subset skips rows, which joins non-adjacent times. If they belong to the series, "
            "set the response to NaN there instead.",
        )
    return data.iloc[rows]


def restored_names(portable: dict[str, Any]) -> dict[str, Any]:
    names = {name: entry["value"] for name, entry in portable.items() if "value" in entry}
    for name, entry in portable.items():
        with contextlib.suppress(KeyError, ImportError, AttributeError, ValueError):
            module, *attribute = entry["import"]
            found = importlib.import_module(module)
            names[name] = getattr(found, attribute[0]) if attribute else found
    return names


def _table(data: Any, text: str) -> pd.DataFrame:
    data = as_pandas(data)
    data = data.to_frame().infer_objects() if isinstance(data, pd.Series) else data
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"a formula model takes new data as a DataFrame or a dict; got a "
            f"{type(data).__name__}. Pass the variables of {text!r} by name."
        )
    return data


def _totals(table: pd.DataFrame) -> Array:
    return np.r_[table.clip(lower=0).sum(), table.clip(upper=0).sum()]


class _KeepNumbers(patsy.NAAction):
    """Leaves a missing number in its own column, so that a message can name it.

    A missing category drops its row, and ``kept`` says which rows remain.
    """

    def is_numerical_NA(self, values: Array) -> Any:
        return np.zeros(len(values), dtype=bool)

    def handle_NA(self, values: list, is_NAs: list, origins: list) -> Any:
        self.kept = ~np.any(is_NAs, axis=0) if is_NAs else slice(None)
        return super().handle_NA(values, is_NAs, origins)


def _mentions(text: str, name: Any) -> bool:
    return bool(re.search(rf"(?<![\w.]){re.escape(str(name))}(?!\w)", text))


def _tidy(data: pd.DataFrame) -> pd.DataFrame:
    """Return columns of the types that patsy knows."""
    data = data.infer_objects()
    return pd.DataFrame({name: plain(column) for name, column in data.items()}, data.index)


@contextlib.contextmanager
def _translated(text: str) -> Any:
    try:
        yield
    except patsy.PatsyError as error:
        raise ValueError(
            f"the formula {text!r} cannot be evaluated on these data: {error}\nCheck its names and "
            "its outside values' lengths. For new data, give a factor all its levels, as in "
            "C(x, levels=[...]), and a spline its bounds; or pass the regressors' own columns."
        ) from error


def _built(design: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the design matrix, with NaN in the rows that patsy would drop."""
    names, action = design.column_names, _KeepNumbers()
    values = np.full((len(frame), len(names)), np.nan)
    built = patsy.build_design_matrices([design], frame, action)[0]
    if len(built) != len(values[action.kept]):
        raise patsy.PatsyError(f"a term has {len(built)} values, and the data have {len(frame)}")
    values[action.kept] = built
    return pd.DataFrame(values, frame.index, names).drop(columns="Intercept", errors="ignore")


def _right_side(text: str, frame: Any, environment: Any) -> tuple[pd.DataFrame, Any]:
    with _translated(text):
        terms = patsy.ModelDesc([], patsy.ModelDesc.from_formula(text).rhs_termlist)
        design = patsy.incr_dbuilder(terms, lambda: iter([frame]), environment)
        return _built(design, frame), design


def evaluate(text: str, data: Any, environment: Any) -> tuple[Any, Design]:
    """Return the response and the regressors."""
    data = as_pandas(data)
    if not isinstance(text, str) or not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"from_formula takes a string and a DataFrame; got a {type(text).__name__} and a "
            f"{type(data).__name__}. Call it as from_formula('y ~ x', frame)."
        )
    design = regressors(text, data, environment, responses=1)
    frame, left = design.formula.frame, patsy.ModelDesc.from_formula(text).lhs_termlist
    assert frame is not None
    if (response := left[0].name()) in frame.columns:
        return data[response], design
    with _translated(text):
        names = patsy.EvalEnvironment([design.formula.names])
        builder = patsy.incr_dbuilder(patsy.ModelDesc([], left), lambda: iter([frame]), names)
        return _built(builder, frame), design


def regressors(text: str, data: pd.DataFrame, environment: Any, responses: int = 0) -> Design:
    """Return the right side of a formula that has that many terms on its left."""
    with _translated(text):
        description = patsy.ModelDesc.from_formula(text)
    if len(description.lhs_termlist) != responses:
        rule, example = ("one response", "y ~ x") if responses else ("no response here", "~ x")
        raise ValueError(f"the formula must have {rule}; got {text!r}. Write {example!r}.")
    frame = _tidy(data[[name for name in data.columns if _mentions(text, name)]])
    words = {w for w in re.findall(r"(?<![\w.])[^\W\d]\w*", text) if not keyword.iskeyword(w)}
    space = environment.namespace
    names = {word: space[word] for word in words - set(frame.columns) if word in space}
    table, design = _right_side(text, frame, patsy.EvalEnvironment([names]))
    for name in (name for name, term in _terms(design).items() if not term["columns"]):
        warn(
            IdentificationWarning,
            f"The factor {name!r} has only one level, so it has no coefficient and no refit will "
            "give it one. List its levels, as in C(x, levels=[0, 1]).",
        )
    intercept = patsy.INTERCEPT in description.rhs_termlist
    formula = Formula(
        text, frame, names, intercept, _totals(table), design=design, terms=_terms(design)
    )
    return Design(table.set_axis(data.index), formula)


def caller_environment(eval_env: Any) -> Any:
    """Return the names that a formula sees: the caller's, or those given."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env
    if isinstance(eval_env, dict):
        return patsy.EvalEnvironment([eval_env])
    frame = outside_frame()[0]
    for _ in range(eval_env or 0):
        frame = frame.f_back if frame and frame.f_back else frame
    assert inspect.isframe(frame)
    return patsy.EvalEnvironment([] if eval_env == -1 else [frame.f_locals, frame.f_globals])
