"""The answers to a study in words, tables and pictures: as text, or as one HTML page.

`findings` and `details` turn a study's JSON into `blocks`, which `text` and `page` set. Only
`figures` looks at the fit itself. It may use `plot`, `_models` and the public API.
"""
