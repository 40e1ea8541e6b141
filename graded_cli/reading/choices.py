"""What a user may say of a table's columns. A stack needs these words, and seldom the readers."""

COLUMNS = {"nk": ("n", "k"), "epsilon": ("eps1", "eps2")}  # what unnamed columns are
SCALES = ("fraction", "percent", "absorbance")  # what their values are in
