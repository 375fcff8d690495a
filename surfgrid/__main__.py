"""`python -m surfgrid`."""

import sys

from surfgrid.cli import main

if __name__ == "__main__":
    sys.exit(main())
