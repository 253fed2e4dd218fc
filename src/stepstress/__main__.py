"""``python -m stepstress``."""

import sys

from stepstress._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
