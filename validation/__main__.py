"""``python -m validation [--studies] [WORD ...]``: every case, or those named by all the words.

``--studies`` runs the long simulation studies in place of the quick checks.
"""

import sys
import warnings

import bayes_ivsurv as biv
from validation import (
    assessment,
    correlated,
    cross_ratio,
    informative,
    modes,
    packages,
    sampling,
    studies,
    successive,
)
from validation.checks import run


def main(words: list[str]) -> int:
    """Print the table. The status is 1 on a miss, and 2 if no case matches."""
    # The checks judge convergence by their own rules.
    warnings.simplefilter("ignore", biv.ConvergenceWarning)
    warnings.simplefilter("ignore", biv.DataWarning)
    quick = (
        packages,
        modes,
        sampling,
        correlated,
        informative,
        cross_ratio,
        successive,
        assessment,
    )
    every = [case for suite in quick for case in suite.cases()]
    if "--studies" in words:
        every = [*studies.cases(), *assessment.studies()]
    words = [word for word in words if word != "--studies"]
    cases = [case for case in every if all(word in case.name for word in words)]
    if not cases:
        print(f"No case's name holds {words}.", file=sys.stderr)
        return 2
    return 0 if run(cases) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
