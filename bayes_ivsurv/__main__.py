"""``python -m bayes_ivsurv``."""

import sys

from bayes_ivsurv.cli import main

if __name__ == "__main__":
    sys.exit(main())
