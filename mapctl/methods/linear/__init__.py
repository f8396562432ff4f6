"""The linear filters. Each module here is one value of `--method`."""
