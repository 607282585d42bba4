"""Draws the manual's pictures. Every result in them comes from the built program. Run it through tools/dev/figures."""
import json
import re
import subprocess
import tempfile
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
RADAR = ROOT / "config/your-radar.toml"
SPEED_MPS, HEIGHT_M, RANGE_M = 100, 1800, 3000
GROUND_M = np.sqrt(RANGE_M**2 - HEIGHT_M**2)
FLIGHT = f"flight = {{speed_mps = {SPEED_MPS}, height_m = {HEIGHT_M}, range_m = {RANGE_M}}}\n"
FIELD_RADAR = """
channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}]
antenna = {look = "right", beamwidth_deg = 2, depression_deg = 37, elevation_beamwidth_deg = 16}
scene = {latitude_deg = 48, longitude_deg = 11, height_m = 500}
radar = {waveform = "compressed", carrier_hz = 9.6e9, prf_hz = 500, bandwidth_hz = 100e6, samples = 200}
[image]
"""


def sarflow(folder: Path, *words: object) -> str:
    return subprocess.run([str(word) for word in (ROOT / "build/sarflow", "-q", *words)], cwd=folder, check=True,
                          stdout=subprocess.PIPE, text=True).stdout


def simulate(folder: Path, scene: str, radar: str, *words: str) -> None:
    (folder / "radar.toml").write_text(radar)
    (folder / "scene.toml").write_text('config = "radar.toml"\n' + FLIGHT + scene)
    sarflow(folder, "simulate", "scene.toml", "-o", "in.mcap", "--force", *words)


def mover(east_m: float, north_m: float, radial_mps: float, snr_db: float) -> str:
    east_mps = radial_mps * np.hypot(GROUND_M + east_m, HEIGHT_M) / (GROUND_M + east_m)
    return (f"[[mover]]\nposition_m = [{east_m}, {north_m}, 0]\n"
            f"velocity_enu_mps = [{east_mps}, 0, 0]\nsnr_db = {snr_db}\n")


def save(name: str) -> None:
    plt.savefig(ROOT / "docs/images" / name, dpi=90, bbox_inches="tight", metadata={"Software": None})
    plt.close()


def geometry(folder: Path) -> None:
    simulate(folder, "duration_s = 0.128\n" + mover(0, 0, 8, 10), RADAR.read_text())
    sarflow(folder, "process", "in.mcap", "-o", "out.mcap", "--force")
    sarflow(folder, "export", "out.mcap", "--reports", "detections", "-o", "found.csv", "--force")
    found = np.atleast_1d(np.genfromtxt(folder / "found.csv", delimiter=",", names=True))[0]
    shift_m = -found["range_m"] * found["radial_mps"] / SPEED_MPS
    half_beam = np.radians(tomllib.loads(RADAR.read_text())["antenna"]["beamwidth_deg"]) / 2
    _, axes = plt.subplots(figsize=(9, 3.2))
    east_m = np.array([0, 1.17 * GROUND_M])
    axes.fill_between(east_m, -half_beam * east_m * RANGE_M / GROUND_M, half_beam * east_m * RANGE_M / GROUND_M,
                      color="C0", alpha=0.2, linewidth=0)
    axes.text(1250, 0, "the 3 dB beam", va="center")
    axes.plot([0, 0, 0], [-22, 0, 22], "ks", markersize=4)
    axes.annotate("", (0, 220), (0, -300), arrowprops={"arrowstyle": "->"})
    axes.text(40, 130, f"flight, {SPEED_MPS} m/s\nthree phase centres along it (not to scale)")
    axes.plot(GROUND_M, 0, "C3o", GROUND_M, shift_m, "C1x")
    axes.annotate(f"a car, receding at {found['radial_mps']:.1f} m/s,\nplaced by its phases across the array",
                  (GROUND_M + 150, 0), (GROUND_M - 700, 140))
    axes.annotate("", (GROUND_M + 170, 0), (GROUND_M, 0), arrowprops={"arrowstyle": "->", "color": "C3"})
    axes.text(GROUND_M - 40, shift_m, f"where its Doppler alone puts it, {-shift_m:.0f} m behind",
              ha="right", va="center")
    axes.set(xlabel="across the track, m", ylabel="along the track, m", ylim=(-310, 250))
    save("geometry.png")


def cancellation(folder: Path) -> None:
    movers = "".join(mover(*values)
                     for values in ((-180, 20, 2.5, 0), (-40, -30, -3, 0), (90, 0, 9, -3), (200, 30, -2, 2)))
    simulate(folder, "duration_s = 0.128\nclutter = {cnr_db = 20, patch_db = 5}\n"
             "random_channel_errors = {gain_db = 1, phase_deg = 30}\n" + movers, RADAR.read_text())
    sarflow(folder, "process", "in.mcap", "-o", "out.mcap", "--force",
            "--tap", "azimuth=a.npy", "--tap", "clutter=c.npy")
    row = np.atleast_1d(np.genfromtxt(folder / "a.csv", delimiter=",", names=True))[0]
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True)
    for axes, name, title in zip(panels, "ac", ("before cancellation", "after: four movers")):
        power = np.mean(abs(np.load(folder / f"{name}.npy")[0, :, :, :int(row["cells"])]) ** 2, axis=0).T
        extent = (row["first_doppler_hz"], -row["first_doppler_hz"],
                  row["first_range_m"], row["first_range_m"] + row["cells"] * row["range_step_m"])
        level_db = 10 * np.log10(power / np.median(power[:, :20]))
        shown = axes.imshow(level_db, origin="lower", aspect="auto", extent=extent,
                            vmin=0, vmax=25, cmap="magma", interpolation="nearest")
        axes.set(title=title, xlabel="Doppler, Hz")
    panels[0].set_ylabel("slant range, m")
    figure.colorbar(shown, ax=panels, label="dB over the noise")
    save("cancellation.png")


def detection_against_speed(folder: Path) -> None:
    radar = RADAR.read_text().replace("pulses = 256", "pulses = 256\nhop = 256") + "[track]\namend_detections = false\n"
    speeds_mps = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6])
    _, axes = plt.subplots(figsize=(7, 3.4))
    for snr_db in (-5, 5):
        shares = []
        for seed, speed_mps in enumerate(speeds_mps):
            movers = "".join(mover(east_m, 0, speed_mps * (-1) ** k, snr_db)
                             for k, east_m in enumerate(range(-225, 250, 50)))
            simulate(folder, f"duration_s = 0.512\nseed = {seed}\nclutter = {{cnr_db = 20}}\n" + movers, radar)
            sarflow(folder, "process", "in.mcap", "-o", "out.mcap", "--force")
            shares.append(100 * json.loads(sarflow(folder, "score", "out.mcap", "--json"))["detections"]["rate"])
        axes.plot(speeds_mps, shares, "o-", label=f"SNR {snr_db} dB a pulse, in clutter of 20 dB")
    mdv_mps = float(re.findall(r"Minimum detectable +(\S+)", sarflow(folder, "check", RADAR, "--speed", SPEED_MPS))[0])
    axes.axvline(mdv_mps, color="grey", linestyle=":", label="MDV of sarflow check")
    axes.set(xlabel="radial speed, m/s", ylabel="detected, % of 40 chances")
    axes.legend()
    save("detection-against-speed.png")


def autofocus(folder: Path) -> None:
    radar = RADAR.read_text().replace("prf_hz = 2000", "prf_hz = 800")
    simulate(folder, "duration_s = 2.5\nnav_error = {position_m = [0, 0.05, 0.05], period_s = [1.2, 2]}\n"
             "random_points = [{count = 40, snr_db = [5, 15]}]\n"
             + "".join(f"[[point]]\nposition_m = [{east}, {north}, 0]\nsnr_db = 15\n"
                       for east, north in ((-12, 6), (0, 0), (12, -6))), radar)
    images = []
    choices: list[list[str]] = [[], ["--autofocus"]]
    for flags in choices:
        sarflow(folder, "image", "in.mcap", "-o", "i.npy", "--force",
                "--centre", 0, 0, "--size", 40, "--step", 0.1, *flags)
        images.append(abs(np.load(folder / "i.npy")))
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True)
    for axes, values, title in zip(panels, images, ("nav errors of up to 5 cm", "with autofocus")):
        shown = axes.imshow(20 * np.log10(values / images[1].max()), vmin=-35, vmax=0, cmap="gray",
                            extent=(-20, 20, -20, 20))
        axes.set(title=title, xlabel="east (range), m")
    panels[0].set_ylabel("north (azimuth), m")
    figure.colorbar(shown, ax=panels, label="dB")
    save("autofocus.png")


def image(folder: Path, *words: object) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """Its magnitudes, with NaN for no data, and their edges in metres east and north."""
    sarflow(folder, "image", "in.mcap", "-o", "i.npy", "--force", *words)
    values, grid = abs(np.load(folder / "i.npy")), json.loads((folder / "i.npy.json").read_text())
    step_m = grid["step_enu_m"][1][0]
    west_m, north_m = grid["first_enu_m"][0] - step_m / 2, grid["first_enu_m"][1] + step_m / 2
    return (np.where(values > 0, values, np.nan),
            (west_m, west_m + step_m * values.shape[1], north_m - step_m * values.shape[0], north_m))


def strip(folder: Path) -> None:
    simulate(folder, "duration_s = 14\nrange_law = true\nturbulence = {attitude_deg = [5, 0, 0], period_s = [4, 7]}\n"
             "clutter = {cnr_db = 25, patch_db = 4, sidelobes = 0, spacing_m = [2, 2], "
             "road = [{from_m = [-900, -150], to_m = [900, 50]}]}\npoint = [{position_m = [0, 60, 0], snr_db = 45}]\n",
             FIELD_RADAR, "--set", "flight.heading_deg=90")
    values, extent = image(folder, "--product", "sigma0", "--step", 4, "--reflector", 0, 60, 35)
    figure, axes = plt.subplots(figsize=(10, 2.9))
    shown = axes.imshow(10 * np.log10(values), extent=extent, cmap="gray", vmin=-22, vmax=0)
    axes.annotate("reflector", (0, 60), (60, 130), color="C1", arrowprops={"arrowstyle": "->", "color": "C1"})
    axes.set(xlabel="east (along the track), m", ylabel="north, m")
    figure.colorbar(shown, label="sigma nought, dB")
    save("strip.png")


def change(folder: Path) -> None:
    ground = "duration_s = 4.5\nclutter = {cnr_db = 25, patch_db = 4, sidelobes = 0, spacing_m = [1, 1.5]"
    simulate(folder, ground + "}\n", FIELD_RADAR)
    (folder / "in.mcap").rename(folder / "first.mcap")
    # Water as bright as the ground has new scatterers. Another origin puts the nav 1.1 m off.
    simulate(folder, ground + ", sea = {outline_m = [[-110, 10], [-20, 10], [-20, 90], [-110, 90]], spikes_per_s = 0, "
             "orbital_mps = 0, spread_mps = 0.02, shape = 100}, "
             "road = [{from_m = [40, -110], to_m = [120, 20], width_m = 16, level_db = -8}]}\n",
             FIELD_RADAR, "--set", "scene.latitude_deg=48.00001")
    flags = ("--against", "first.mcap", "--centre", 0, 0, "--size", 300, "--step", 3, "--product")
    (coherence, extent), (ratio, _) = (image(folder, *flags, product) for product in ("coherence", "ratio"))
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True)
    figure.colorbar(left.imshow(coherence, extent=extent, cmap="gray", vmin=0, vmax=1), label="coherence")
    figure.colorbar(right.imshow(10 * np.log10(ratio), extent=extent, cmap="RdBu_r", vmin=-10, vmax=10), label="dB")
    left.set(title="coherence: a field was disturbed", xlabel="east, m", ylabel="north, m")
    right.set(title="ratio: a road was laid", xlabel="east, m")
    save("change.png")


def shadow(folder: Path) -> None:
    (folder / "scene.toml").write_text(
        "duration_s = 1.6\nshadows = true\nclutter = {cnr_db = 10, sidelobes = 0, spacing_m = [0.3, 0.25]}\n"
        "flight = {path = 'circle', speed_mps = 30, height_m = 1732, range_m = 2000, heading_deg = 90}\n"
        "mover = [{kind = 'vehicle', scatterers = 20, position_m = [8, 2, 0], velocity_enu_mps = [-7, -4, 0], "
        "snr_db = 15}]\n")
    sarflow(folder, "simulate", "scene.toml", "--config", ROOT / "tools/dev/benchmarks/workloads/street.toml",
            "-o", "in.mcap")
    values, extent = image(folder, "--centre", 0, 0, "--size", 70, 22, "--step", 0.15, "--from", 1.12, "--to", 1.3)
    time = np.datetime64(json.loads((folder / "i.npy.json").read_text())["time"][:-1])
    _, axes = plt.subplots(figsize=(10, 3.4))
    axes.imshow(20 * np.log10(values / np.nanmedian(values)), extent=extent, cmap="gray", vmin=-18, vmax=12)
    for shadows, colour, label in (("false", "C3", "without its shadow"), ("true", "C1", "with its shadow")):
        sarflow(folder, "process", "in.mcap", "-o", "out.mcap", "--force", "--set", f"track.shadows={shadows}")
        sarflow(folder, "export", "out.mcap", "-o", "tracks.jsonl", "--force")
        track = min(map(json.loads, (folder / "tracks.jsonl").read_text().splitlines()),
                    key=lambda row: abs(np.datetime64(row["time"][:-1]) - time))
        # The metres in a degree at the origin, which is at 48 N, 11 E.
        axes.errorbar(74.63e3 * (track["longitude_deg"] - 11), 111.2e3 * (track["latitude_deg"] - 48),
                      track["north_sigma_m"], track["east_sigma_m"], "o", color=colour, markersize=3,
                      label=f"the track and its sigmas, {label}")
    axes.set(xlabel="east (across the line of sight), m", ylabel="north, m")
    axes.legend(loc="lower left")
    save("shadow.png")


def score(folder: Path) -> None:
    sarflow(folder, "simulate", ROOT / "config/scenes/sea.toml", "--seed", 2, "-o", "in.mcap")
    sarflow(folder, "process", "in.mcap", "-o", "out.mcap")
    sarflow(folder, "score", "out.mcap", "--plot", ROOT / "docs/images/score.png", "--force")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for draw in (geometry, cancellation, detection_against_speed, autofocus, strip, change, shadow, score):
        with tempfile.TemporaryDirectory() as name:
            draw(Path(name))
