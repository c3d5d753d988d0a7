"""Regressors matched to times by their labels."""

import pandas as pd

from ngma._checks import Mask


def merged(known: pd.DataFrame | None, new: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return every row seen so far, the newer first. A model without regressors ignores them."""
    if known is None or new is None:
        return known
    if len(absent := known.columns.difference(new.columns, sort=False)):
        raise ValueError(
            f"X must have the columns that it had in fit; got none named {absent[0]!r}. Add it."
        )
    new = new[known.columns].astype(float)
    if getattr(known.index, "tz", None) and getattr(new.index, "tz", None):
        new = new.tz_convert(known.index.tz)
    return pd.concat([known[~known.index.isin(new.index)], new])


def rows(known: pd.DataFrame | None, times: pd.Index, needed: Mask) -> pd.DataFrame | None:
    """Return a row for each time; those that are not ``needed`` may be NaN."""
    if known is None:
        return None
    found = known.reindex(times)
    if len(absent := times[needed & found.isna().any(axis=1).to_numpy()]):
        raise ValueError(
            f"X must have a complete row for each time observed or forecast, matched by label; "
            f"got none for {len(absent)} of them, first {absent[0]}. Pass X indexed by those times."
        )
    return found
