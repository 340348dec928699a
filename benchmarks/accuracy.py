"""Accuracy, calibration, reproducibility and speed of elm-ensemble on its test days, against its targets.

Exits with an error if a target is missed.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import elmcast
from benchmarks import common, model_speed
from benchmarks.common import BENCHMARK, SERIES, Case, mae, show
from elmcast.evaluation import metrics
from elmcast.evaluation.significance import diebold_mariano, giacomini_white
from elmcast.evaluation.summary import summarise

# Of the first release, which later ones may exceed by 0.3%.
RELEASED = {"NP": 1.436, "PJM": 2.700, "BE": 5.570, "FR": 3.513, "DE": 2.939}
AIM = {"NP": 1.45, "PJM": 2.70, "BE": 5.55, "FR": 3.50, "DE": 3.00}
MEASURES = ["mae", "rmse", "smape", "rmae", "pinball", "coverage_50", "coverage_90"]


def summary(case: Case, result: pd.DataFrame, by=(), **options) -> pd.DataFrame:
    ours, naive = (
        frame.assign(minutes=60, lead=frame.get("lead", 1))
        for frame in (result, case.backtest(model="naive", **options))
    )
    return summarise({case.name: ours}, naive, case.frame.index.tz, by)


def against(result: pd.DataFrame, rival: pd.Series, suffix: str) -> dict[str, float]:
    ours, theirs = (
        (result["actual"] - forecast).abs().resample("D").mean() for forecast in (result["forecast"], rival)
    )
    return {
        f"DM statistic{suffix}": diebold_mariano(ours, theirs).statistic,
        f"DM p{suffix}": diebold_mariano(ours, theirs).p_value,
        f"GW p{suffix}": giacomini_white(ours, theirs).p_value,
    }


def equals_live(case: Case, result: pd.DataFrame, **options) -> bool:
    """On the first, a middle and the last day, with nothing later in the live forecast's frame."""
    dates = case.frame.index.date
    for day in (case.start, case.start + (case.end - case.start) / 2, case.end):
        known = case.frame.assign(price=case.frame["price"].where(dates < day))[dates <= day]
        live = elmcast.forecast(known, holidays=case.holidays, workers=1, **options)
        if not np.array_equal(live, result.loc[result.index.date == day, live.columns]):
            return False
    return True


def open_benchmark(data: Path) -> dict[str, bool]:
    records, tests, same = {}, {}, []
    for market in BENCHMARK:
        case, published = common.benchmark_case(data, market), common.published_forecasts(data, market)
        result, without_holidays = case.backtest(), replace(case, holidays=None).backtest()
        records[market] = {
            "at most": 1.003 * RELEASED[market],
            "aim": AIM[market],
            **summary(case, result).loc[0, MEASURES],
            "mae, no holidays": mae(without_holidays),
            **{f"mae, {name}": metrics.mae(result["actual"], published[name]) for name in published},
        }
        tests[market] = against(result, published["dnn_ensemble"], "")
        tests[market] |= against(without_holidays, published["dnn_ensemble"], ", no holidays")
        same.append(equals_live(case, result))
    table = pd.DataFrame(records)
    show("The open benchmark, 728 test days. The published forecasts use no holidays.", table)
    show("Against the published DNN ensemble, two-sided", pd.DataFrame(tests).map("{:.3g}".format))
    return {
        "MAE within its bound on every market": (table.loc["mae"] <= table.loc["at most"]).all(),
        "90% band covers 88 to 92%": table.loc["coverage_90"].between(88, 92).all(),
        "50% band covers 48 to 52%": table.loc["coverage_50"].between(48, 52).all(),
        "a backtest's day equals the live forecast": all(same),
    }


def prices_only(data: Path) -> dict[str, bool]:
    records, same = {}, []
    for case in [*(common.series_case(data, market) for market in SERIES), *common.recent_victoria(data)]:
        hourly = case.backtest(resolution=60)
        records[case.name] = dict(summary(case, hourly, resolution=60).loc[0, MEASURES])
        if case.frame.index[-1].minute:
            fine = case.backtest()
            flat = fine.assign(forecast=hourly["forecast"].reindex(fine.index, method="ffill"))
            records[case.name] |= {"mae, own resolution": mae(fine), "mae, hourly held flat": mae(flat)}
            same.append(equals_live(case, fine))
    table = pd.DataFrame(records)
    show("Prices only, hourly means of the last 180 days", table)
    finer = table.dropna(axis=1)
    return {
        **{
            f"prices only, {name}: rMAE at most 0.65": rmae <= 0.65
            for name, rmae in table.loc["rmae"].items()
        },
        "finer than hourly beats hourly held flat": (
            finer.loc["mae, own resolution"] < finer.loc["mae, hourly held flat"]
        ).all(),
        "finer than hourly: a backtest's day equals the live forecast": all(same),
    }


def later_days(data: Path) -> dict[str, bool]:
    case = common.benchmark_case(data, "DE")
    result = case.backtest(days=7)
    table = summary(case, result, ["lead"], days=7).set_index("lead")[["mae", "rmae", *MEASURES[-2:]]]
    table["width_90"] = (result["q95"] - result["q05"]).groupby(result["lead"].to_numpy()).mean()
    show("DE by lead day, 728 test days", table.T)
    return {"90% band covers 88 to 92% at each lead": table["coverage_90"].between(88, 92).all()}


def main() -> None:
    parser = common.arguments(__doc__)
    parser.add_argument("--no-speed", action="store_true", help="leave out the timings")
    options = parser.parse_args()
    checks = open_benchmark(options.data) | later_days(options.data)
    if common.has_series(options.data):
        checks |= prices_only(options.data)
    if not options.no_speed:
        checks |= model_speed.measure(options.data)
    common.conclude(checks)


if __name__ == "__main__":
    main()
