"""The command line. Each command reads its options, calls the library, and hands over to the output."""
