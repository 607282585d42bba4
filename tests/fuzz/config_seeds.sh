#!/usr/bin/env bash
set -euo pipefail
for file in config/*/*.toml; do
  sed 's/ *#.*//' "$file" >"$1/${file//\//-}"
done
iconv -t UTF-16 "$1/config-radars-thz-circle.toml" >"$1/utf-16"
