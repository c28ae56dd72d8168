"""`python -m avartan` is the `avartan` command."""

import sys

from avartan.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
