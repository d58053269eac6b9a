"""Runs on other machines, through Dask. Only `choice` may be imported without that extra."""
