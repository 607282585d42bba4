#!/usr/bin/env bash
# Writes a small log of each kind, at an odd and an even length. The fuzzer mends the checksums of the even ones.
set -euo pipefail
cd "$1"

cat >gpx <<'END'
<gpx><trk><name>a</name><trkseg><trkpt lat="48" lon="11"><time>2024-05-17T12:00:00Z</time></trkpt>
<trkpt lat="48.0001" lon="11"><fix>3d</fix><time>2024-05-17T14:00:01.5+02:00</time></trkpt></trkseg></trk>
<trk><trkseg><trkpt lat="-4" lon="179.9"><time>2024-05-17T12:00:01Z</time></trkpt></trkseg></trk></gpx>
END
cat >nmea <<'END'
$GPGGA,235959,4800.000,N,01100.000,E,1,08,1,9,M,1,M,,*00
$GPRMC,000000.5,A,4800.001,N,01100.000,E,3.5,12,170524,,,A*00
$GPZDA,000001,17,05,2024,,*00
$GNGLL,4800.002,N,01100.000,E,000002,A,A*00
$GNGNS,000003,4800.003,N,01100.000,E,AN*00
END
cat >ais <<'END'
\s:a,c:1715947200*00\!AIVDM,1,1,,A,1000023P1TPj>q0KMWP3Q2l00000,0*00
2024-05-17 12:00:09 !AIVDM,1,1,,B,B000020000I8<S>@6oIp0pHe0000,0*00
!AIVDO,1,1,,B,C000020000I8<S>@6oIp0pHe000000000000000000000P=5:000,0*00,1715947230
!AIVDM,2,1,3,A,500002000000000000000000000000000000000000BhND:0000000000000,0*00
!AIVDM,2,2,3,A,00000000000,2*00
!AIVDM,1,1,,A,H000024000000000000000BhND:0,0*00
END
printf 'MMSI,BaseDateTime,LAT,LON,Length\n7,2024-05-17T12:00:00,48,11,30\n8,2024-05-17T12:00:00,91,181,\n' >ships
printf 'name;utc;lat;lon\na;12:00:00;48,1;11\nb;12:00:00;4;1\na;12:00:01;48,1;11\nb;12:00:01;4;1\n' >table
printf 'timestamp,lat,lng\n1715947200000,48,11\n1715947201500,48.0001,11\n' >phone
for seed in *; do
  { cat "$seed" && echo; } >"$seed-longer"
done
