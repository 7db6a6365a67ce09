"""Lives by age: Weibull and lognormal fits, and survival curves."""
