"""Studies: data, plans, a model and questions, from a file or from flags, and their answers.

`settings` lists every key and flag, and `study` and `toml` hold their values. `analysis` runs a
study: `files` loads it, `answers` and `checks` question the fit, and `document` lays out the JSON.
It may use `_io`, `_report`, `_models` and the public API.
"""
