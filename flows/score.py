"""The scheduled run after a market's prices are out."""

from datetime import timedelta

import pandas as pd
from prefect.runtime import flow_run

from elmcast.engine.planning import days_stale
from elmcast.errors import SourceError
from elmcast.evaluation.scorecard import scorecard
from elmcast.series.clock import now
from flows.common import Home, MarketName, elmcast_flow
from storage.scores import RECENT_DAYS
from storage.store import Store
from tasks.alerts import alert
from tasks.ingest import FAILED, download
from tasks.publishing import report, score

# One bad day says little about a model.
_JUDGED_DAYS = 7


def _run_name() -> str:
    given = flow_run.parameters
    market = Store(given.get("home")).market(given["market"])
    newly_priced = market.day_of(flow_run.scheduled_start_time) + timedelta(days=1 if market.auction else -1)
    return f"{market.name} {newly_priced}"


@elmcast_flow("score", _run_name)
def score_published(market: MarketName, home: Home = None) -> pd.DataFrame:
    """Fetch the real prices, and score what was published against them."""
    store = Store(home)
    target = store.market(market)
    today = target.day_of(now())
    span = today - timedelta(days=RECENT_DAYS), today + timedelta(days=1)
    answers = download(store, target, *span, insist=True, covariates=False)
    scores = score(store, target)
    report(store, target)
    if stale := days_stale(target, store.recent_prices(target), now()):
        alert(store, "data.stale", target.name, f"Prices are {stale} days behind.")
    week = scorecard(scores, _JUDGED_DAYS)
    lead = week[(week["model"] == store.settings.model) & (week["basis"] == "live")]
    for row in lead[(lead["days"] == _JUDGED_DAYS) & (lead["rmae"] > 1)].itertuples():
        message = (
            f"Over its last {row.days} live days, {row.model} erred {row.rmae:.2f} times as much as naive."
        )
        alert(store, "score.worse-than-naive", target.name, message)
    if failures := [answer.detail for answer in answers.values() if answer.status == FAILED]:
        raise SourceError(failures[-1])
    return scorecard(scores)
