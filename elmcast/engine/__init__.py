"""From a history to a forecast: planning, the one forecasting path, stages, cache keys, provenance."""
