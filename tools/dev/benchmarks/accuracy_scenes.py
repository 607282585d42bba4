"""The flights of the accuracy benchmark: the example scenes, and those that are drawn anew from each seed."""
import json
import math
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable

from commits import ROOT

LIGHT_MPS = 299792458.0
Table = dict[str, Any]
Span = tuple[float, float]


@dataclass
class Flight:
    scene: Path
    assignments: list[str] = field(default_factory=list)
    note: str = ""  # what was drawn


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, (list, tuple)) else json.dumps(value)


def write(path: Path, table: Table) -> Path:
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in table.items()))
    return path


def rough_conditions(scale: float, beam_deg: float) -> Table:
    """What every drawn flight has. A small aircraft is thrown about less far."""
    return dict(range_law=True, aspect_db=10, digitiser=dict(format="ci16"),
                random_channel_errors=dict(gain_db=1.5, phase_deg=40),
                turbulence=dict(position_m=[0.7 * scale] * 3, attitude_deg=[2, beam_deg / 10, beam_deg / 10],
                                period_s=[3, 9]))


def hills(seed: int, folder: Path) -> Flight:
    """Three winding roads over a height model, past a radar whose array has a lobe in its beam's first sidelobe."""
    draw = random.Random(seed)
    latitude_deg, longitude_deg, height_m, step_deg, half = 50.7, -1.9, 60, 1 / 3600, 200
    north_m = math.radians(step_deg) * 6371e3
    east_m = north_m * math.cos(math.radians(latitude_deg))
    ridges = [(2 * math.pi / draw.uniform(1000, 2400), draw.uniform(0, math.pi), draw.uniform(0, 2 * math.pi))
              for _ in range(4)]

    def relief_m(x: float, y: float) -> float:
        return 35 * sum(math.sin(k * (x * math.cos(angle) + y * math.sin(angle)) + phase) for k, angle, phase in ridges)

    cells = range(-half, half + 1)
    rows = (" ".join(f"{height_m + relief_m(i * east_m, -j * north_m):.2f}" for i in cells) for j in cells)
    (folder / "hills.asc").write_text(
        f"ncols {len(cells)}\nnrows {len(cells)}\nxllcenter {longitude_deg - half * step_deg:.10f}\n"
        f"yllcenter {latitude_deg - half * step_deg:.10f}\ncellsize {step_deg:.14f}\n" + "\n".join(rows) + "\n")
    (folder / "hills.prj").write_text('GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
                                      'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]')
    lanes = []
    for crossing_m in (-300, 0, 300):
        slope, speed_mps = draw.uniform(-0.7, 0.7), draw.uniform(12, 26)
        path_m = [[x, crossing_m + slope * x + draw.uniform(-40, 40)] for x in range(-900, 901, 300)]
        lanes += [dict(path_m=way, offset_m=1.8, speed_mps=speed_mps, headway_s=11, lorry_share=0.2, snr_db=[4, 10])
                  for way in (path_m, path_m[::-1])]
    scene = dict(config=str(ROOT / "config/radars/survey.toml"), duration_s=14, **rough_conditions(1, 5),
                 flight=dict(speed_mps=55, height_m=1270, range_m=3000, crab_deg=2),
                 clutter=dict(cnr_db=20, patch_db=6, sidelobes=1), traffic=lanes,
                 random_points=[dict(count=20, snr_db=[15, 28], height_m=[0, 12])])
    return Flight(write(folder / "scene.toml", scene),
                  [f"scene.terrain={folder / 'hills.asc'}", "scene.terrain_datum=ellipsoid"])


@dataclass
class Platform:
    name: str
    speed_mps: Span
    height_m: Span
    depression_deg: Span
    carriers_ghz: tuple[float, ...]
    beam_deg: Span
    bandwidth_mhz: Span
    traffic_mps: Span


PLATFORMS = (Platform("drone", (7, 22), (50, 140), (25, 45), (10.0, 24.1, 60.5, 77.0), (9, 18), (200, 700), (3, 12)),
             Platform("light aircraft", (40, 75), (600, 2500), (20, 45), (5.3, 9.6, 16.7, 35.0), (3, 7), (50, 250),
                      (8, 30)),
             Platform("turboprop", (85, 150), (2500, 6500), (15, 40), (1.3, 3.2, 5.3, 9.6), (2, 6), (30, 150), (8, 30)),
             Platform("jet", (170, 240), (8000, 12500), (10, 25), (5.3, 9.6, 16.7), (0.8, 2), (15, 100), (8, 30)))


def radars(seed: int, folder: Path) -> Flight:
    """A radar that a designer might fit to one of the platforms, over vehicles that drive every way."""
    draw, platform = random.Random(seed), PLATFORMS[seed % len(PLATFORMS)]

    def within(span: Span) -> float:
        return math.exp(draw.uniform(*map(math.log, span)))

    speed_mps, height_m, depression_deg = map(within, (platform.speed_mps, platform.height_m, platform.depression_deg))
    carrier_hz, bandwidth_hz = 1e9 * draw.choice(platform.carriers_ghz), 1e6 * within(platform.bandwidth_mhz)
    beam_deg, wavelength_m, cell_m = within(platform.beam_deg), LIGHT_MPS / carrier_hz, LIGHT_MPS / 2 / bandwidth_hz
    range_m, beam_rad = height_m / math.sin(math.radians(depression_deg)), math.radians(beam_deg)
    # The PRF leaves room beside the ground's Doppler band, and the fastest traffic folds once or twice.
    fold_mps = max(speed_mps * beam_rad * draw.uniform(3, 5), platform.traffic_mps[1] * draw.uniform(0.7, 1.4))
    prf_hz = round(2 * fold_mps / wavelength_m)
    # A target's acceleration defocuses it in a time that goes as the root of the wavelength.
    pulses = min(max(32 * round(prf_hz * draw.uniform(0.35, 0.65) * math.sqrt(wavelength_m) / 32), 64), 512)
    cells = min(2 * round(0.3 * range_m / cell_m), 160)
    radar: Table = dict(carrier_hz=carrier_hz, prf_hz=prf_hz, bandwidth_hz=bandwidth_hz,
                        chirp=draw.choice(["up", "down"]))
    if platform.name == "drone":
        radar.update(waveform="dechirp", pulse_s=0.4 / prf_hz, sample_rate_hz=cells * prf_hz / 0.4, samples=cells)
    else:
        radar.update(waveform="lfm", pulse_s=30 / bandwidth_hz, sample_rate_hz=1.2 * bandwidth_hz,
                     samples=round(1.2 * (cells + 30)))
    channels, spacing_m = draw.choice([3, 3, 4, 4, 6, 8]), wavelength_m / beam_rad * draw.uniform(0.35, 0.65)
    squint_deg, side, scale = draw.choice([0, 0, -10, 15]), draw.choice([-1, 1]), min(1, speed_mps / 50)
    x, y, z = (scale * draw.uniform(-1, 1) for _ in range(3))
    config: Table = dict(
        radar=radar, detect=dict(false_alarm_rate=1e-6, max_radial_speed_mps=1.3 * platform.traffic_mps[1]),
        antenna=dict(look="right" if side > 0 else "left", squint_deg=squint_deg, beamwidth_deg=beam_deg,
                     depression_deg=depression_deg, elevation_beamwidth_deg=35),
        channel=[dict(transmit_m=[x, y, z], receive_m=[x + spacing_m * (c - (channels - 1) / 2), y, z])
                 for c in range(channels)],
        scene=dict(latitude_deg=draw.uniform(-60, 70), longitude_deg=draw.uniform(-180, 180),
                   height_m=draw.uniform(0, 1000)))
    if draw.random() < 0.6:
        config["window"] = dict(pulses=pulses, hop=pulses // 2)

    heading_rad, movers = draw.uniform(0, 2 * math.pi), []
    count = 5 if platform.name == "drone" else 10
    for place in range(count):
        abeam_m = range_m + 0.7 * cells * cell_m * ((place + 0.5) / count - 0.5)
        right_m = side * (math.sqrt(max(abeam_m**2 - height_m**2, 0)) - math.sqrt(range_m**2 - height_m**2))
        ahead_m = ((abeam_m - range_m) * math.tan(math.radians(squint_deg))
                   + abeam_m * beam_rad * draw.uniform(-0.3, 0.3))
        course_rad, mover_mps = draw.uniform(0, 2 * math.pi), draw.uniform(*platform.traffic_mps)
        lorry = platform.name != "drone" and draw.random() < 0.2
        movers.append(dict(kind="vehicle", length_m=16.5 if lorry else 4.5,
                           position_m=[ahead_m * math.sin(heading_rad) + right_m * math.cos(heading_rad),
                                       ahead_m * math.cos(heading_rad) - right_m * math.sin(heading_rad), 0],
                           velocity_enu_mps=[mover_mps * math.sin(course_rad), mover_mps * math.cos(course_rad), 0],
                           snr_db=draw.uniform(30, 36) + 5 * lorry - 10 * math.log10(pulses * channels)))
    cnr_db = draw.uniform(12, 28)
    scene = dict(config=str(write(folder / "radar.toml", config)), **rough_conditions(scale, beam_deg),
                 duration_s=min(max(4, 30 * pulses / prf_hz), 24000 / prf_hz),
                 flight=dict(speed_mps=speed_mps, height_m=height_m, range_m=range_m,
                             heading_deg=math.degrees(heading_rad), crab_deg=draw.uniform(-4, 4)),
                 clutter=dict(cnr_db=cnr_db, patch_db=6, patch_m=range_m * beam_rad / 3, sidelobes=1), mover=movers,
                 random_points=[dict(count=15, snr_db=[cnr_db - 5, cnr_db + 10], height_m=[0, min(15, range_m / 50)])])
    return Flight(write(folder / "scene.toml", scene),
                  note=f"{platform.name}, {carrier_hz / 1e9:g} GHz, {channels} channels, {range_m / 1e3:.2g} km")


def example(path: str) -> Callable[[int, Path], Flight]:
    return lambda _seed, _folder: Flight(ROOT / "config" / f"{path}.toml")


SCENES: dict[str, Callable[[int, Path], Flight]] = {
    **{name: example(f"scenes/{name}") for name in ("road", "sea", "scan", "junction", "people", "coast")},
    "hills": hills, "radars": radars}
PAPERS = {name: example(f"papers/{name}") for name in ("two-aperture", "l-baseline", "thz-circle")}
