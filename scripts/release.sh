#!/usr/bin/env bash
# Build release archives into dist/.
# Usage: scripts/release.sh VERSION [OS/ARCH...]
set -euo pipefail
cd "$(dirname "$0")/.."
version=${1:?usage: scripts/release.sh VERSION [OS/ARCH...]}
shift
[ $# -gt 0 ] || set -- {linux,darwin,windows}/{amd64,arm64}
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p dist
for target; do
  export GOOS=${target%/*} GOARCH=${target#*/} CGO_ENABLED=0
  name=pdesur-$version-$GOOS-$GOARCH
  mkdir -p "$stage/$name/licenses"
  go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$stage/$name/" ./cmd/pdesur
  cp -R LICENSE README.md docs "$stage/$name"
  # The binary contains its dependencies, so their licences go with it.
  { go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/pdesur; echo "go $(go env GOROOT)"; } |
    sort -u | while read -r module dir; do
      [ -z "$module" ] || find "$dir" -maxdepth 1 -type f \( -iname 'licen[sc]e*' -o -iname 'copying*' \) -exec cat {} + >"$stage/$name/licenses/${module//\//_}.txt"
    done
  tar -czf "dist/$name.tar.gz" -C "$stage" "$name"
  echo "dist/$name.tar.gz"
done
