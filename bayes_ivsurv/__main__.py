"""``python -m bayes_ivsurv``."""

import sys

from bayes_ivsurv.cli import program

if __name__ == "__main__":
    sys.exit(program())
