"""From surveillance counts to advice: the nowcast, Rt, forecasts of cases and beds, and the situation report."""
