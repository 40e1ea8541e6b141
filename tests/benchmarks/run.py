"""Times graded against two compiled solvers, in one run: python tests/benchmarks/run.py [--plot FILE]"""

import argparse
import os
import sys
from importlib import import_module

# Each is a module beside this one, whose main() prints a table.
PARTS = ["loops", "solvers", "yields", "monitoring", "jacobians", "growth", "processes"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="also draw error against time into this file")
    parser.add_argument("--only", choices=PARTS)
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}, NumPy {import_module('numpy').__version__}")
    for part in [options.only] if options.only else PARTS:
        print()
        import_module(part).main()
    if options.plot:
        import_module("accuracy").plot(options.plot)
