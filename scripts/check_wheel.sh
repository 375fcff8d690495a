#!/usr/bin/env bash
# Run the demo from the wheel and from a git URL, each in an empty environment with no extras.
# The second installation is read-only. Both are made from the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$checkout" clone
for name in wheel git; do "$python" -m venv "$name"; done
wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
wheel/bin/pip install --quiet dist/*.whl
git/bin/pip install --quiet "git+file://$scratch/clone"
rm -rf clone

wheel/bin/surfgrid demo wheel-demo
wheel/bin/surfgrid check wheel-demo/surface.zarr
wheel/bin/surfgrid report wheel-demo/surface.zarr
wheel/bin/surfgrid export wheel-demo/surface.zarr surface.nc --date 07-15

names_extra() {
    local extra=$1 status=0 message
    shift
    message=$(wheel/bin/surfgrid "$@" 2>&1) || status=$?
    if [[ $status != 2 || $message != *"'$extra' extra"* ]]; then
        echo "surfgrid $* ended with $status, and should name the $extra extra: $message" >&2
        exit 1
    fi
}
printf '\016\003\023\001' > tile.hdf
printf '{"type": "FeatureCollection", "features": []}' > rivers.geojson
printf '[inputs.rivers]\npath = "../rivers.geojson"\n' | cat wheel-demo/recipe.toml - > wheel-demo/rivers.toml
names_extra fst export wheel-demo/surface.zarr surface.fst
names_extra s3 check s3://bucket/surface.zarr
names_extra gcs check gs://bucket/surface.zarr
names_extra hdf4 regrid tile.hdf --grid t21 -o tile.nc
names_extra vector plan wheel-demo/rivers.toml
names_extra hpc run wheel-demo/recipe.toml --overwrite --cluster "$checkout/deploy/slurm/cluster.toml"

# Root writes anywhere, unless it gives up that right.
chmod -R a-w git
unprivileged=()
if [[ $(id -u) == 0 ]]; then unprivileged=(setpriv --bounding-set -dac_override); fi
if "${unprivileged[@]}" touch git/probe 2>/dev/null; then
    echo "The installation is still writable." >&2
    exit 1
fi
XDG_CACHE_HOME="$scratch/cache" "${unprivileged[@]}" git/bin/surfgrid demo git-demo
git/bin/surfgrid check git-demo/surface.zarr
echo "The wheel and the git URL both work."
