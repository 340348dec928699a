"""What covariates gain from end to end: `elmcast import` with and without them, then `elmcast backtest`."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import arguments, benchmark_case, run_command, show


def before_and_after(market: str, first: object, last: object, prices: list, covariates: list) -> dict:
    errors = {}
    with tempfile.TemporaryDirectory() as home:
        for name, files in (("prices only", prices), ("with covariates", covariates)):
            run_command(home, "import", *files, "--market", market)
            errors[name] = run_command(home, "backtest", market, "--from", first, "--to", last)[0]["mae"]
    return errors


def main() -> None:
    data = arguments(__doc__).parse_args().data
    case, errors = benchmark_case(data, "DE"), {}
    with tempfile.TemporaryDirectory() as folder:
        case.frame.rename_axis("time").to_csv(file := Path(folder) / "DE.csv")
        options = [file, "--timezone", "UTC", "--holidays", "DE", "--covariates"]
        errors[f"DE benchmark, {case.start} to {case.end}"] = before_and_after(
            "BENCHMARK-DE",
            case.start,
            case.end,
            [*options, "none"],
            [*options, ",".join(case.frame.columns[1:])],
        )
    prices, load = (sorted(data.glob(f"raw/nyiso/2017*{kind}*")) for kind in ("damlbmp", "isolf"))
    if prices and load:
        errors["NYISO-NYC, November 2017"] = before_and_after(
            "NYISO-NYC", "2017-11-02", "2017-11-30", prices, load
        )
    table = pd.DataFrame(errors).T
    table["gain %"] = 100 * (1 - table["with covariates"] / table["prices only"])
    show("MAE", table)


if __name__ == "__main__":
    main()
