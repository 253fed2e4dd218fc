"""Reading life data, and making its rows into samples.

`read` takes a source through `text`, `workbook` or `frames` to a `table` of columns. `roles` says
what each column holds, `meaning` reads them, and `unused` judges the rest. `rows` splits the result
into runs, `plans` makes a run's plan, and `samples` joins the two; `plan_settings` does so for a
study. It may use the public API, the text kernel, and a plan's description of itself.
"""
