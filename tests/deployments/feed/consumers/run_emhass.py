"""Run by EMHASS's own interpreter: prints the prices that it takes from a request body.

Arguments: the time, and the time zone. The body comes on standard input.
"""

import asyncio
import json
import logging
import sys
from datetime import datetime
from pathlib import Path

import emhass
import pandas as pd
import time_machine
from emhass import utils
from emhass.forecast import Forecast


async def main(zone):
    root, log = Path(emhass.__file__).parent, logging.getLogger()
    paths = {"root_path": root, "data_path": Path.cwd(), "associations_path": root / "data/associations.csv"}
    config = await utils.build_config(paths, log, root / "data/config_defaults.json")
    place = {"time_zone": zone, "Latitude": 52.5, "Longitude": 13.4, "Altitude": 30}
    params = json.dumps(await utils.build_params(paths, place, config, log))
    params, *settings = await utils.treat_runtimeparams(
        sys.stdin.read(), params, *utils.get_yaml_parse(params, log), "dayahead-optim", log, paths
    )
    forecast, methods = Forecast(*settings, params, paths, log), settings[1]
    steps = pd.DataFrame({"step": 0}, forecast.forecast_dates)
    steps = forecast.get_load_cost_forecast(steps, methods["load_cost_forecast_method"])
    steps = forecast.get_prod_price_forecast(steps, methods["production_price_forecast_method"])
    times = [time.isoformat() for time in steps.index]
    print(json.dumps([times, list(steps["unit_load_cost"]), list(steps["unit_prod_price"])]))


with time_machine.travel(datetime.fromisoformat(sys.argv[1]).timestamp(), tick=False):
    asyncio.run(main(sys.argv[2]))
