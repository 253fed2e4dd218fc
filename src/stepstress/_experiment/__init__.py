"""Plans, samples, level totals and simulation. Input is validated here, once."""
