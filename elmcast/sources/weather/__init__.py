"""Weather forecasts as covariates: the service, what to ask it for, and what the model is given."""
