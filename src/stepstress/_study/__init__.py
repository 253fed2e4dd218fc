"""Studies: data, plans, a model and questions, from a file or from flags, and their answers."""
