"""Reading life data from text files, workbooks and data frames."""
