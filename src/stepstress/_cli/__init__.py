"""The command line: `main`, a module for each subcommand, and the options that they share.

The flags come from `_study.settings`. It may use `_study`, `_io`, `_models` and the public API.
"""
