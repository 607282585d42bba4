#!/usr/bin/env bash
set -euo pipefail
for file in config/*/*.toml; do
  sed 's/ *#.*//' "$file" >"$1/${file//\//-}"
done
iconv -t UTF-16 "$1/config-radars-thz-circle.toml" >"$1/utf-16"
printf 'channel[1].receive_m=[1, 0, 0.5]' >"$1/assignment"
