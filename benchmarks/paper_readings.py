"""Three readings of what the arma-kelm paper ran, on its month ends: mean MAPE beside the published one.

Run: python -m benchmarks.paper_readings FILE --market MARKET, with a file that `elmcast import` reads.
"""

import argparse

import numpy as np
import pandas as pd

from elmcast.evaluation.metrics import mape
from elmcast.importing.importer import read_file
from elmcast.importing.options import ImportOptions
from elmcast.markets.catalogue import find_market
from elmcast.models.hybrid.arma_kelm import ArmaKelm
from elmcast.papers.catalogue import load_papers
from elmcast.papers.inputs import case_grid
from elmcast.series.grid import DayGrid


def readings(grid):
    model, series = ArmaKelm(), grid.prices.ravel()
    split, end = model.decomposer().split, len(series) - grid.slots
    lags, steps = model.lag_rule().select(series, grid.slots), np.arange(end, len(series))
    together = split(series)
    fitted = [model.learner().fit(part[:end], lags, lags.max()) for part in together]

    def total(parts, predict):
        return sum(predict(each, part) for each, part in zip(fitted, parts, strict=True))

    forecasts = {
        "one step, decomposed together": total(together, lambda each, part: each.one_step(part, steps)),
        "whole day, decomposed together": total(
            together, lambda each, part: each.ahead(part[:end], grid.slots)
        ),
        "one step, past decomposed at each step": [
            total(split(series[:step]), lambda each, part: each.ahead(part, 1)[0]) for step in steps
        ],
    }
    return {name: mape(series[end:], forecast) for name, forecast in forecasts.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--market", required=True, choices=["AEMO-NSW1", "AEMO-VIC1", "ES"])
    arguments = parser.parse_args()
    prices = read_file(arguments.file, find_market(arguments.market), ImportOptions()).reading.prices
    rows = [
        {"published": table.published["arma-kelm", case.period, "mape"], **readings(grid)}
        for table in load_papers(["arma-kelm"])[0].tables
        for case in table.cases
        if case.market == arguments.market
        and case.first == case.last
        and isinstance(grid := case_grid(case, prices), DayGrid)
    ]
    if not rows:
        raise SystemExit("The file holds none of the paper's month ends with the 30 days before them.")
    print(f"{len(rows)} month ends\n{pd.DataFrame(rows).mean().round(2).to_string()}")


if __name__ == "__main__":
    main()
