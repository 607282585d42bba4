#!/usr/bin/env bash
# Installs the build folder $1 into a temporary prefix, moves that, and uses it from outside the checkout.
set -euo pipefail
example=$(realpath "$(dirname "$0")/embed")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cmake --install "$1" --prefix "$work/first" >/dev/null
cd "$work"
mv first prefix
for config in prefix/share/sarflow/config/{radars,import}/*.toml; do
  prefix/bin/sarflow check "$config" >/dev/null
done

test -f prefix/lib/systemd/system/sarflow.service
test -f prefix/lib/sysusers.d/sarflow.conf
for page in prefix/share/doc/sarflow/{README.md,docs/*.md}; do
  while read -r link; do
    [[ $link == *://* || -e ${page%/*}/$link ]] || { echo "$page has a dead link to $link"; exit 1; }
  done < <(grep -oP '\]\(\K[^)# ]+(?=[)#])' "$page")
done
test -f prefix/share/sarflow/config/prometheus/alerts.yml

cp -r "$example" embed
cmake -S embed -B build -G Ninja -DCMAKE_PREFIX_PATH="$work/prefix" --log-level=WARNING
cmake --build build
build/embed
