#!/bin/sh
# Make the virtual environment named by $1, and install the package with its test tools.
set -eu
venv=$1

fail() {
    echo "Error: $1" >&2
    exit 1
}

suits() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1
}

# The tested versions come first. pyenv's shims run only the selected version, so look behind them.
find_python() {
    pyenv=${PYENV_ROOT:-$HOME/.pyenv}/versions
    for candidate in python3.12 python3.13 "$pyenv"/3.12*/bin/python "$pyenv"/3.13*/bin/python \
        python3 python python3.14 python3.15 "$pyenv"/3.*/bin/python; do
        if suits "$candidate"; then
            echo "$candidate"
            return
        fi
    done
}

if [ -n "${PYTHON:-}" ]; then
    suits "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.12 or later."
    python=$PYTHON
else
    python=$(find_python)
fi

needed="Python 3.12 or later is needed. Install it, or name it: make PYTHON=/path/to/python3.12"
echo "Installing into $venv. The first time, this takes a few minutes." >&2
if command -v uv >/dev/null 2>&1; then
    uv venv --quiet --allow-existing --python "${python:-3.12}" "$venv" || fail "$needed"
    uv pip install --quiet --compile-bytecode --python "$venv/bin/python" \
        --constraint constraints.txt --editable '.[dev]' || fail "uv could not install; see above."
else
    [ -n "$python" ] || fail "$needed"
    "$python" -m venv "$venv" ||
        fail "$python could not make a virtual environment. On Debian, install python3-venv."
    "$venv/bin/python" -m pip install --quiet --compile \
        --constraint constraints.txt --editable '.[dev]' || fail "pip could not install; see above."
fi
# An editable install leaves the package's own bytecode to its first import, which may not write it.
"$venv/bin/python" -m compileall -q bayes_ivsurv
