"""Transfer matrices and what follows from them. Arrays in, arrays out."""
