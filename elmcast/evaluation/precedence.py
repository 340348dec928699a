"""Which published forecast counts for an interval. `latest/`, the report and the scores all ask here."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from elmcast.series.splitting import split_intervals


def counting_rows(published: pd.DataFrame, per: Sequence[str] = (), model: str | None = None) -> pd.DataFrame:
    """The published rows that count, in time order: at most one for any moment.

    A row of `model` comes before any other model's. Then the shortest lead counts, since it started from
    the newest prices, and of equal leads the last issue. Rows compete only if they agree in the columns
    `per`, so `per=["model", "live"]` decides for each model and basis apart.
    """
    if published.empty:
        return published
    preferred = (published["model"] == model).to_numpy()
    issue_order = published["issued_at"].rank(method="first").to_numpy()
    # The last key is the first to decide.
    ranked = published.iloc[np.lexsort((-issue_order, published["lead"].to_numpy(), ~preferred))]
    return ranked[~_overlaps_earlier_row(ranked, per)].sort_values("start", kind="stable", ignore_index=True)


def _overlaps_earlier_row(rows: pd.DataFrame, per: Sequence[str]) -> np.ndarray:
    """Issues may differ in resolution, so each row is cut into pieces of the shortest length."""
    spans = rows[[*per, "start", "minutes"]].reset_index(drop=True)
    pieces = split_intervals(spans, spans["minutes"].min())
    return np.bincount(pieces.index, weights=pieces.duplicated()) > 0
