"""Complex refractive indices N(λ) = n − ik: constants, formulas, tables, mixtures and the database."""
