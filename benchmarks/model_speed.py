"""Time and memory of elm-ensemble on the German benchmark market, beside one day of LEAR.

Each measurement has a fresh process, and one worker unless it says otherwise.
"""

import json
import resource
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import elmcast
from benchmarks import common
from benchmarks.common import TEST_DAYS, Case
from elmcast.models.ensemble.segments import SEGMENT_DAYS

LEAR_DAYS = 3


def forecast_last_day(case: Case, **options) -> None:
    """At the end of a segment, where a forecast has the most days to catch up on."""
    day = case.end - pd.Timedelta(days=case.end.toordinal() % SEGMENT_DAYS + 1)
    dates = case.frame.index.date
    frame = case.frame.assign(price=case.frame["price"].where(dates < day))[dates <= day]
    elmcast.forecast(frame, holidays=case.holidays, **options)


def twice_as_long(case: Case) -> Case:
    """For timing only: the same six years, repeated."""
    earlier = case.frame.set_axis(case.frame.index - pd.Timedelta(hours=len(case.frame)))
    return replace(case, frame=pd.concat([earlier, case.frame]))


WORK = {
    "lear": lambda case: replace(case, days=LEAR_DAYS).backtest(model="lear", workers=1),
    "forecast by lear": lambda case: forecast_last_day(case, model="lear", workers=1),
    "backtest": lambda case: case.backtest(workers=1),
    "backtest, all cores": lambda case: case.backtest(),
    "backtest of 73 days": lambda case: replace(case, days=73).backtest(workers=1),
    "backtest of 218 days": lambda case: replace(twice_as_long(case), days=218).backtest(workers=1),
    "backtest of 2,180 days": lambda case: replace(twice_as_long(case), days=2180).backtest(workers=1),
    "forecast": lambda case: forecast_last_day(case, workers=1),
    "forecast, 12 years": lambda case: forecast_last_day(twice_as_long(case), workers=1),
    "forecast of 7 days": lambda case: forecast_last_day(case, days=7, workers=1),
}


def in_fresh_process(data: Path, name: str) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.model_speed", "--data", str(data.resolve()), "--only", name]
    began = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=Path(__file__).parents[1])
    return json.loads(done.stdout) | {"process, s": time.perf_counter() - began}


def measure(data: Path) -> dict[str, bool]:
    table = pd.DataFrame({name: in_fresh_process(data, name) for name in WORK}).T
    common.show(f"Speed. The process includes imports and reading; lear is {LEAR_DAYS} days.", table, 2)
    seconds = table["call, s"]
    ratio = (seconds["lear"] / LEAR_DAYS) / (seconds["backtest"] / TEST_DAYS)
    growth = max(
        seconds["backtest"] / seconds["backtest of 73 days"],
        seconds["backtest of 2,180 days"] / seconds["backtest of 218 days"],
    )
    cold = table.loc[["forecast", "forecast, 12 years"], "process, s"].max()
    memory = table.loc[["backtest", "backtest, all cores"], "peak, MB"].max()
    return {
        f"at least 200 times faster a day than lear: {ratio:.0f}": ratio >= 200,
        f"a backtest stays under 1 GB: {memory:.0f} MB": memory < 1000,
        f"a forecast from cold takes under 5 s: {cold:.1f} s": cold < 5,
        f"ten times the days take at most ten times as long: {growth:.1f}": growth <= 10,
    }


def peak_megabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that was higher.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = common.arguments(__doc__)
    parser.add_argument("--only", choices=WORK, help="take one measurement in this process")
    options = parser.parse_args()
    if not options.only:
        common.conclude(measure(options.data))
    case = common.benchmark_case(options.data, "DE")
    wall, processor = time.perf_counter(), time.process_time()
    WORK[options.only](case)
    times = {"call, s": time.perf_counter() - wall, "processor, s": time.process_time() - processor}
    print(json.dumps(times | {"peak, MB": peak_megabytes()}))


if __name__ == "__main__":
    main()
