"""Seeded problems that combine every feature, and what must hold in all of them.

It uses only the public API. A new feature joins in one of four places: a kind of plan or data in
`runs`, a distribution in `baselines`, an option in `problems`, or a call in `calls`.
"""
