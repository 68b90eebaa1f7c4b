"""``python -m benchmarks [NAME ...]``: every benchmark, or those named."""

import sys
import warnings

from benchmarks import classical, cross_ratio, fits, gradient, scaling

BENCHMARKS = {
    "fits": fits.against_peers,
    "help": fits.help_time,
    "gradient": gradient.against_the_plain_graph,
    "rows": scaling.rows,
    "laplace": scaling.laplace_against_nuts,
    "classical": classical.estimators,
    "models": scaling.every_model,
    "cross-ratio": cross_ratio.speed,
    "cross-ratio-memory": cross_ratio.memory,
}


def main(names: list[str]) -> int:
    """Print each benchmark's lines. The status is 2 for an unknown name."""
    if set(names) - BENCHMARKS.keys():
        print(f"The benchmarks are: {', '.join(BENCHMARKS)}.", file=sys.stderr)
        return 2
    warnings.simplefilter("ignore")
    for name in names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        BENCHMARKS[name]()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
