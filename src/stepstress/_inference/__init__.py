"""Fits, intervals, regions, tests, bootstrap, posterior and exact laws."""
