"""`python -m trirls` is the command line."""

from ._cli import main as _main

if __name__ == "__main__":
    raise SystemExit(_main())
