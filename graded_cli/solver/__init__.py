"""Transfer matrices, their products and their derivatives. Arrays in, arrays out."""
