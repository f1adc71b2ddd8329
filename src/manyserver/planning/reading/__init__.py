"""The one reader of forecasts and logs, as people and spreadsheets save them."""
