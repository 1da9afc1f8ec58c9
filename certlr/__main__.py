"""`python -m certlr`."""

from certlr.cli import main

main(prog_name="certlr")
