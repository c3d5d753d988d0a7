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

from .._warnings import DataWarning, outside_frame, warn
from .inputs import as_pandas


@dataclasses.dataclass(eq=False)
class Formula:
    """The text, the data that it uses, and the other names that it uses.

    patsy's own description cannot be pickled, so it is rebuilt from these when first needed.
    """

    text: str
    frame: pd.DataFrame | None
    names: dict[str, Any]
    intercept: bool
    design: Any = None

    def regressors(self, data: Any, columns: tuple[str, ...], fitted: np.ndarray) -> Any:
        """Return the regressors for new data; ``fitted`` are those of the old."""
        data = as_pandas(data)
        data = data.to_frame().infer_objects() if isinstance(data, pd.Series) else data
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"a formula model takes new data as a DataFrame or a dict; got a "
                f"{type(data).__name__}. Pass the variables of {self.text!r} by name."
            )
        if set(columns) <= set(data.columns):
            return data
        if self.frame is None:
            raise ValueError(
                "remove_data dropped what the formula needs to transform new data. Pass exog "
                f"with the columns {list(columns)}."
            )
        right = self.text.partition("~")[2]
        if absent := [c for c in self.frame if _mentions(right, c) and c not in data.columns]:
            raise ValueError(f"exog must hold every variable of {self.text!r}; it lacks {absent}.")
        design, new = self.design or self._rebuilt(columns, fitted), _tidy(data)
        with _translated(self.text):
            table = _built(design, new)
            if table.isna().any(axis=None):
                # A lag in the formula reaches back into the old data.
                joined = pd.concat([self.frame, new], ignore_index=True)
                table = _built(design, joined).iloc[len(self.frame) :]
        return table.set_axis(data.index)

    def _rebuilt(self, columns: tuple[str, ...], fitted: np.ndarray) -> Any:
        caller = outside_frame()[0]
        spaces = [self.names, caller.f_locals, caller.f_globals] if caller else [self.names]
        with contextlib.suppress(ValueError):
            table, design = _right_side(self.text, self.frame, patsy.EvalEnvironment(spaces))
            old = table[list(columns)].to_numpy()
            if np.allclose(old, fitted[: len(old)], rtol=1e-9, atol=0, equal_nan=True):
                self.design = design
                return design
        raise ValueError(
            f"the saved formula {self.text!r} uses a function that is now missing or different. "
            f"Define it again, or pass exog with the columns {list(columns)}."
        )

    def portable_names(self) -> dict[str, Any]:
        """Return the names that can be saved: values, and imports by their path."""
        result: dict[str, Any] = {}
        for name, value in self.names.items():
            if isinstance(value, types.ModuleType):
                result[name] = {"import": [value.__name__]}
            elif callable(value):
                home = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", "")
                result[name] = {"import": [home or "", getattr(value, "__name__", "")]}
            elif isinstance(value, pd.Series | range):
                result[name] = {"value": np.asarray(value)}
            elif isinstance(
                value, np.ndarray | np.generic | int | float | str | list | tuple | dict
            ):
                result[name] = {"value": value}
        return result


class Design(NamedTuple):
    """Regressors, less any intercept, and the formula that made them."""

    table: pd.DataFrame
    formula: Formula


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


def _mentions(text: str, name: Any) -> bool:
    return bool(re.search(rf"(?<![\w.]){re.escape(str(name))}(?!\w)", text))


def _tidy(data: pd.DataFrame) -> pd.DataFrame:
    """Return positions as labels, and floats where patsy would mistake numbers for categories."""
    data = data.reset_index(drop=True).infer_objects()
    nullable = [
        name
        for name, dtype in data.dtypes.items()
        if pd.api.types.is_extension_array_dtype(dtype) and dtype.kind in "iuf"
    ]
    whole = {name: "int64" for name in nullable if data[name].dtype.kind != "f"}
    return data.astype({n: float if data[n].hasnans else whole.get(n, float) for n in nullable})


@contextlib.contextmanager
def _translated(text: str) -> Any:
    try:
        yield
    except patsy.PatsyError as error:
        raise ValueError(
            f"the formula {text!r} cannot be evaluated on these data: {error}"
        ) from error


def _built(design: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the design matrix, with NaN in the rows that patsy would drop."""
    table = patsy.build_design_matrices([design], frame, return_type="dataframe")[0]
    return table.drop(columns="Intercept", errors="ignore").reindex(frame.index)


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
    with _translated(text):
        description = patsy.ModelDesc.from_formula(text)
    if len(description.lhs_termlist) != 1:
        raise ValueError(f"the formula must have one response; got {text!r}. Write 'y ~ x'.")
    frame = _tidy(data[[name for name in data.columns if _mentions(text, name)]])
    words = {w for w in re.findall(r"(?<![\w.])[^\W\d]\w*", text) if not keyword.iskeyword(w)}
    space = environment.namespace
    names = {word: space[word] for word in words - set(frame.columns) if word in space}
    environment = patsy.EvalEnvironment([names])
    response = description.lhs_termlist[0].name()
    if response in frame.columns:
        y = data[response]
    else:
        with _translated(text):
            left = patsy.ModelDesc([], description.lhs_termlist)
            y = patsy.dmatrix(left, frame, environment, return_type="dataframe")
        y = y.reindex(frame.index).set_axis(data.index)
    table, design = _right_side(text, frame, environment)
    intercept = patsy.INTERCEPT in description.rhs_termlist
    return y, Design(table.set_axis(data.index), Formula(text, frame, names, intercept, design))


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
