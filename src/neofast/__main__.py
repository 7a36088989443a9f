"""`python -m neofast`."""

import sys

from neofast.cli import main

if __name__ == "__main__":
    sys.exit(main())
