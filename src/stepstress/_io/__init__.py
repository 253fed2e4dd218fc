"""Reading life data. It may use the public API and the text kernel.

`read` takes a source through `text`, `workbook` or `frames` to a `table` of columns. `roles` says
what each column holds, `meaning` reads them, and `unused` judges the rest. `runs` then joins the
result to its plans.
"""
