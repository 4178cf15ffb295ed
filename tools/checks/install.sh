#!/usr/bin/env bash
# Install a wheel, and then the last commit by its git URL, and use each outside the checkout, with a
# read-only install folder and an empty home. Neither may compile anything.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/../.." && pwd)"
scratch="$(mktemp -d)"
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

# Root writes to read-only folders unless it gives up that right.
unprivileged=()
if [[ $EUID == 0 ]] && setpriv --bounding-set=-dac_override true 2> /dev/null; then
    unprivileged=(setpriv --bounding-set=-dac_override)
fi

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

# Runs a shell script as a new user would.
try() {
    rm -rf home ./*.db ./*.db-lock
    mkdir home
    chmod -R a-w venv
    env -i HOME="$scratch/home" PATH="$scratch/venv/bin:$PATH" "${unprivileged[@]}" bash -e -o pipefail "$1" 2>&1 | tee said
    chmod -R u+w venv
    if grep -q compiling said || [[ -n "$(find home venv -name '*.nbc' -not -path '*/precompiled/*')" ]]; then
        fail "$1 compiled a kernel"
    fi
}

cat > core.sh << 'END'
printf 't # 0\nv 0 C\nv 1 O\ne 0 1 1\nt # 1\nv 0 C\nv 1 N\ne 0 1 1\n' > two.gspan
gdb load two.db two.gspan
graphdb search two.db --key two:2 --csv | grep -x 'two:2,2,two:1,0.2'
python -m graphdb check two.db
gdb info two.db | grep -Ex 'kernels +[0-9]+ from the wheel, for [^;]+'
END
sed -n 's/^\$ //p' "$checkout/README.md" > readme.sh
[[ "$(grep -c '^gdb ' readme.sh)" -ge 4 ]] || fail "the README's commands were not found"
cp -r "$checkout/examples" .

"${PYTHON:-python3}" -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
[[ "$(echo dist/*.whl)" =~ -cp3[0-9]+-cp3[0-9]+- ]] || fail "the wheel's tag does not name its Python"

# At first with only the core's dependencies.
venv/bin/pip install --quiet dist/*.whl
try core.sh
venv/bin/pip install --quiet "$(echo dist/*.whl)[chem]"
try readme.sh

venv/bin/pip uninstall --quiet --yes graphdb-minhash
venv/bin/pip install --quiet "git+file://$checkout"
try core.sh
try readme.sh
