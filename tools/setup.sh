# Sourced by the other tools: builds pyihm into .venv with the extras in $EXTRAS, and activates it.
set -eu
cd "$(dirname "$0")/.."

# Installs Debian packages where that needs no password, and otherwise says what to install.
need_packages() {
    if command -v apt-get >/dev/null 2>&1; then
        if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo -n"; fi
        if $as_root apt-get update -qq && $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"; then
            return 0
        fi
    fi
    echo "Please install these packages, or your system's equivalents, and try again: $*" >&2
    return 1
}

find_python() {
    for candidate in ${PYTHON:-} python3 python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import ensurepip, os, sys, sysconfig
sys.exit(sys.version_info < (3, 11) or not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null; then
            echo "$candidate"
            return 0
        fi
    done
    return 1
}

command -v "${CC:-cc}" >/dev/null 2>&1 || need_packages gcc libc6-dev
if [ ! -x .venv/bin/pip ]; then
    find_python >/dev/null || need_packages python3 python3-venv python3-dev
    python=$(find_python) || { echo "pyihm needs Python 3.11 or later; set PYTHON to one." >&2; exit 1; }
    "$python" -m venv .venv
fi
. .venv/bin/activate
# Modules are compiled as they are first used: most of those installed never are.
unset PYTHONDONTWRITEBYTECODE

# Build again only when the kernels, the packaging or the extras have changed.
stamp=".venv/built-$( (echo "${EXTRAS:-}"; cat setup.py pyproject.toml csrc/*.p[xy][dx] csrc/*/*.p[xy][dx]) | cksum | cut -d' ' -f1)"
if [ ! -e "$stamp" ] || ! pyihm --version >/dev/null 2>&1; then
    echo "Installing pyihm into .venv; compiling takes a few minutes."
    rm -f .venv/built-*
    python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".${EXTRAS:+[$EXTRAS]}"
    touch "$stamp"
fi
pyihm --version
