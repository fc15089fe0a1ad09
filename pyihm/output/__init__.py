"""What a run leaves behind: series.csv, fields.nc and summary.json, or the same in memory."""
