# Sourced by the other scripts. `use_venv EXTRAS` makes .venv, or brings it up to date, and puts it on PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    for python in "${PYTHON:-}" python3 python3.13 python3.12 python3.11 python; do
        if [ -n "$python" ] && "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "magnet-ledger needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
    return 1
}

use_venv() {
    local venv="$root/.venv" stamp="$root/.venv/installed-$1" wanted python
    # The path is part of the stamp because a venv does not survive a move.
    wanted="$root $(cksum < "$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing magnet-ledger into $venv. This happens once." >&2
        if ! "$venv/bin/pip" --version >/dev/null 2>&1; then
            python=$(find_python)
            "$python" -m venv --clear "$venv" >&2
        fi
        "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root[$1]" >&2
        echo "$wanted" > "$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
