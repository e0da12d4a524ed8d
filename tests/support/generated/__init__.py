"""Seeded small models whose posteriors are known without MCMC. `cases.case` makes one, and `outcomes.outcome` runs it.

A recipe (`samples`, `regressions`, `hierarchies`, `states`) writes a model's statements and, beside them, its log
density in one or two unknowns. `reference` integrates that density, and `variants` rewrites the statements in ways that
leave it unchanged.
"""
