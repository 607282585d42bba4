#!/usr/bin/env bash
set -euo pipefail

# The byte for the port is a digit, whose code leaves the same remainder by 3.
packet() {
  printf 'PORT%s' "$1"
  protoc -I proto --encode=sarflow.v1.Packet sarflow/v1/input.proto <<<"$2"
}
for i in 0 1 2 3 4; do
  packet 2 "nav {time_ns: $((1000000000 + i * 2000000)) position {latitude_deg: 50 longitude_deg: 10 height_m: 900}
                 velocity_ned_mps {x: 1} yaw_deg: 3}"
  for channel in 0 1; do
    packet $channel "pulse {channel: $channel index: $i time_ns: $((1001000000 + i * 1000000)) delay_s: 1e-5
                            format: SAMPLE_FORMAT_CI16 samples: '$(printf '%032d' $i)'}"
  done
done >"$1/stream"
{ cat "$1/stream" && for port in 0 1 2; do packet $port 'end {}'; done; } >"$1/ended"
