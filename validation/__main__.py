"""``python -m validation``: print each check beside its reference, and fail on a miss."""

import argparse
import os
import sys
from hashlib import sha256
from pathlib import Path

from bayes_ivsurv.executors import cores, local_processes
from bayes_ivsurv.files import write_text
from validation import page, suite
from validation.running import FOLDER, all_passed, run

_ROOT = Path(__file__).parents[1]


def _folder_of_this_code() -> Path:
    """So that a run resumes only what the same source began."""
    paths = sorted([*_ROOT.glob("bayes_ivsurv/**/*.py"), *_ROOT.glob("validation/**/*.py")])
    return (
        _ROOT / "output/validation" / sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()[:12]
    )


def main(arguments: list[str]) -> int:
    """The status is 1 on a miss, and 2 if no case matches."""
    parser = argparse.ArgumentParser("python -m validation")
    parser.add_argument("words", nargs="*", help="run only the cases whose names hold them all")
    parser.add_argument(
        "--full", action="store_true", help="add the long cases, and write the page"
    )
    parser.add_argument("--folder", type=Path, help="where the long cases are kept, to resume")
    parser.add_argument("--so-far", action="store_true", help="start no long case; list the rest")
    parser.add_argument("--workers", type=int, default=cores())
    options = parser.parse_args(arguments)
    cases = [
        case
        for case in suite.cases()
        if (options.full or not case.is_long) and all(word in case.name for word in options.words)
    ]
    if not cases:
        print(f"No case's name holds {options.words}.", file=sys.stderr)
        return 2
    if options.full:
        os.environ[FOLDER] = str(options.folder or _folder_of_this_code())
    outcomes = run(cases, local_processes(min(options.workers, len(cases))), not options.so_far)
    if options.full and not options.words:
        write_text(_ROOT / "docs/validation.md", page.render(cases, outcomes))
    return 0 if all_passed(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
