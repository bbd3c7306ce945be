"""Out-of-sample forecasts, and how good they were."""
