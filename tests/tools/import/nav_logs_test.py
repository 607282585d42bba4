"""One flight, as each nav unit's tools would export it, must give the same fixes."""
import os
import unittest
from unittest import mock

import numpy as np

from importing import CHANNEL, GATE, RADAR, SCENE, ImportTest

# North at 60 m/s, 2570 m above the ellipsoid. EGM96 lies 45.8 m above that here.
NOON_S, WEEK, WEEK_S, BOOT_S = 1715774400, 2314, 302418, 213
NOON = "2024-05-15T12:00:00Z"
DEGREES_PER_S, EAST, HEIGHT_M, GEOID_M, FOOT_M = 5.393902e-4, 11.24, 2570, 45.8, 0.3048
TIMES_S = np.arange(-20, 41) / 20


def north(t):
    return 48.08 + DEGREES_PER_S * t


def table(header, row, times=TIMES_S):
    return header + "\n" + "".join(row(t) + "\n" for t in times)


def dms(angle):
    return f"{int(angle)} {int(angle * 60) % 60:02} {angle * 3600 % 60:09.6f}"


class NavLogs(ImportTest):
    def setUp(self):
        super().setUp()
        self.configure()
        np.save(self.here / "a.npy", np.full((100, 16), -1, "c8"))

    def configure(self, nav=""):
        self.write("radar.toml", RADAR + CHANNEL + SCENE + GATE + "[nav]\n" + nav)

    def flies(self, text, start, *words, dated=True, yaw_deg=3, height_m=HEIGHT_M, offset_s=0, place_deg=2e-8):
        """The first pulse is at noon, which is `start` on the log's clock."""
        if text is not None:
            self.write("nav.txt", text)
        log = self.imports("a.npy", "--nav", "nav.txt", "--start", start, *words)
        first_ns = self.pulses[0].time_ns
        self.assertAlmostEqual(first_ns, 10**9 * (NOON_S if dated else start), delta=1000)
        times_s = [(fix.time_ns - first_ns) / 1e9 + offset_s for fix in self.fixes]
        self.assertTrue(times_s[0] <= 0 and times_s[-1] >= 0.99, times_s)
        for t, fix in zip(times_s, self.fixes):
            self.assertAlmostEqual(fix.position.latitude_deg, north(t), delta=place_deg)
            self.assertAlmostEqual(fix.position.longitude_deg, EAST, delta=place_deg)
            self.assertAlmostEqual(fix.position.height_m, height_m, delta=0.1)
            self.assertAlmostEqual(fix.velocity_ned_mps.x, 60, delta=0.3)
            self.assertAlmostEqual((fix.yaw_deg + 180) % 360 - 180, yaw_deg, delta=0.01)
        return log

    def refuses(self, text, cause, *words):
        self.assertIn(cause, self.refusal("a.npy", "--nav", self.write("nav.txt", text), *words))

    def test_px4_with_its_attitude_in_a_second_file(self):
        half = np.radians(1.5)
        attitude = self.write("attitude.csv", table(
            "timestamp,timestamp_sample,q[0],q[1],q[2],q[3],quat_reset_counter",
            lambda t: f"{(BOOT_S + t) * 1e6:.0f},0,{np.cos(half)},0,0,{np.sin(half)},1", np.arange(-1, 2, 0.007)))
        self.flies(table("timestamp,timestamp_sample,lat,lon,alt,eph,terrain_alt",
                         lambda t: f"{(BOOT_S + t) * 1e6:.0f},0,{north(t)},{EAST},{HEIGHT_M - GEOID_M},0.3,nan"),
                   BOOT_S, "--attitude", attitude, dated=False)
        self.assertGreater(len(self.fixes), 130)
        gps = table("timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,vel_n_m_s,vel_e_m_s,vel_d_m_s,heading",
                    lambda t: f"{(BOOT_S + t) * 1e6:.0f},{(NOON_S + t) * 1e6:.0f},{north(t) * 1e7:.0f},112400000,"
                              "2520000,2570000,60,0,0,nan")
        for start in NOON, BOOT_S:
            self.flies(gps, start, "--attitude", attitude, place_deg=1e-7)

    def test_ardupilot(self):
        def gps(t, instance=0):
            return (f"{(BOOT_S + t) * 1e6 + instance:.0f},{instance},3,{(WEEK_S + t) * 1e3:.0f},{WEEK},"
                    f"{north(t):.9f},{EAST + instance * 1e-5},{HEIGHT_M - GEOID_M},0.1,0")

        names = "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt,GCrs,Yaw"
        self.assertIn("no heading", self.flies(table(names, lambda t: gps(t) + "\n" + gps(t, 1)), NOON, yaw_deg=0))
        self.flies(table("FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
                         f"FMT, 1, 9, GPS, Q, {names}\nFMT, 2, 9, POS, Q, TimeUS,Lat,Lng,Alt,RelHomeAlt\n"
                         "FMT, 3, 9, ATT, Q, TimeUS,DesRoll,Roll,DesPitch,Pitch,DesYaw,Yaw\nMSG, 1, ArduPlane, V4",
                         lambda t: (f"GPS, {gps(t)}\n" if round(20 * t) % 4 == 0 else "") +
                         f"POS, {(BOOT_S + t) * 1e6:.0f}, {north(t):.9f}, {EAST}, {HEIGHT_M - GEOID_M}, 99\n"
                         f"ATT, {(BOOT_S + t) * 1e6 + 90:.0f}, 9, 1, 9, 2, 9, 3"), BOOT_S)

    def test_inertial_explorer(self):
        def export(week_s=WEEK_S):
            return table("Project:  flight\nDatum:    WGS84, (processing datum)\n\n"
                         "Week GPSTime Q Latitude Longitude H-MSL Roll Pitch Heading\n"
                         "(weeks) (sec)  (+/-D M S) (D M S) (ft) (deg) (deg) (deg)",
                         lambda t: f"{WEEK + (week_s + t) // 604800} {(week_s + t) % 604800:.3f} 1 {dms(north(t))} "
                                   f"{dms(EAST + 1e-12)} E {(HEIGHT_M - GEOID_M) / FOOT_M:.3f} 1 2 3")

        for start in NOON, WEEK_S:
            self.assertIn("from 2024-05-15 12:00:00.000 to 2024-05-15 12:00:00.990 UTC, at 60 m/s and 2000.0 m above",
                          self.flies(export(), start))
        for height in "height", "alt":
            self.flies(export(), NOON, "--nav-columns", f"week,time,-,lat,lon,{height},roll,pitch,yaw")
        self.imports("a.npy", "--nav", self.write("nav.txt", export(604799.5)), "--start", "2024-05-18T23:59:41.5Z")
        self.assertGreater(self.fixes[-1].time_ns, self.pulses[-1].time_ns)
        self.configure("time_offset_s = -18")
        self.refuses(export(), "take the 18 s off again", "--start", NOON)
        self.configure()
        self.flies(table("Date UTCTime Latitude Longitude H-Ell Roll Pitch Heading\n(MDY) (HMS) (deg) (deg) (m)",
                         lambda t: f"5/15/2024 {11 + (t >= 0)}:{59 * (t < 0):02}:{t % 60:05.2f} {north(t)} {EAST} "
                                   f"{HEIGHT_M} 1 2 3"), NOON)

    def test_pospac_and_sbet(self):
        export = table(" POS Export Utility\n TIME, EASTING, ELLIPSOID HEIGHT, LATITUDE, LONGITUDE, ELLIPSOID HEIGHT, "
                       "ROLL, PITCH, HEADING, HEIGHT SD\n\n (time in Sec, position in Feet, lat, long in Degrees, "
                       "orientation angles and SD in Degrees, position SD in Meters)\n",
                       lambda t: f" {WEEK_S + t:.3f} 6e5 8431.759 {north(t)} {EAST} 8431.759 1 2 3 0.03")
        self.flies(export, WEEK_S, dated=False)
        self.flies(export, WEEK_S, "--nav-columns", "time,-,height,lat,lon,-,roll,pitch,yaw", dated=False)
        rows = np.array([[WEEK_S + t, *np.radians([north(t), EAST]), HEIGHT_M, 0, 0, 0, *np.radians([1, 2, 13, 10]),
                          *6 * [0]] for t in TIMES_S])
        rows.tofile(self.here / "nav.txt")
        self.flies(None, WEEK_S, dated=False)
        self.assertIn("radians", self.flies(table("time,latitude,longitude,altitude,x,y,z,roll,pitch,heading,wander",
                                                  lambda row: ",".join(map(str, row[:11])), rows), WEEK_S, dated=False))

    def test_dji(self):
        feet = (HEIGHT_M - GEOID_M) / FOOT_M
        airdata = table("time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
                        "altitude_above_seaLevel(feet), compass_heading(degrees), pitch(degrees), roll(degrees),"
                        "altitude(feet),message",
                        lambda t: f"{(t + 1) * 1e3:.0f},2024-05-15 {'11:59:59' if t < 0 else f'12:00:0{int(t)}'},"
                                  f'{north(t)},{EAST},99,{feet},3,2,1,{feet},"Wind, strong"')
        self.assertNotIn("warning", self.flies(airdata, 1))
        self.assertIn("may be a row out", self.flies(airdata, NOON))
        self.flies(table("sep=,\nOSD.flyTime,OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.height [ft],"
                         "OSD.altitude [ft],OSD.pitch,OSD.roll,OSD.yaw,GIMBAL.yaw",
                         lambda t: f"0m {t + 5:.1f}s,{t + 5:.2f},{north(t)},{EAST},99,{feet},2,1,3,77"), 5, dated=False)
        self.refuses(table("time,lat,lon,height_above_takeoff", lambda t: f"{t},{north(t)},{EAST},99"), "take-off")

    def test_stated_units_hold_under_listed_columns(self):
        def row(t):
            return f"{(9 + t) * 1e3:.0f},{north(t)},{EAST},{HEIGHT_M / FOOT_M},{np.radians(3)}"

        for header in "Zeit [ms],Breite,Länge,Höhe (ft),Kurs (rad)", "a,b,c,d,e\nms,deg,deg,ft,rad", \
                "clock_ms,y,x,z_ft,psi_rad":
            self.flies(table(header, row), 9, "--nav-columns", "time,lat,lon,height_m,yaw", dated=False)
        self.flies(table("UTC (hhmmss);lat;lon;height;yaw",
                         lambda t: f"{120000 + t if t >= 0 else 115960 + t:.2f};48°4'{north(t) * 3600 % 60:.6f}\"N;"
                                   f"11°14.4'E;{HEIGHT_M};3"), 43200, dated=False)

    def test_several_rates_and_gaps(self):
        def fix(t):
            return f"{north(t)},{EAST},{HEIGHT_M}"

        header = "time,lat,lon,height,roll,pitch,yaw"
        for blank in ",,", "NaN,NaN,NaN", "0,0,0", None:
            def place(step):
                return blank if blank and step % 4 else fix(step // 4 / 5)

            self.flies(table(header, lambda t: f"{9 + t},{place(round(20 * t))},1,2,3"), 9, dated=False)
            self.assertGreater(len(self.fixes), 20)
        self.assertIn("repeats a position", self.flies(table(
            header, lambda t: f"{9 + t},{north(round(20 * t) // 4 / 5)},{EAST},{HEIGHT_M + t / 50},1,2,3"),
            9, dated=False))
        # The attitude goes on through a dropout, which must not hide it.
        self.configure("max_gap_s = 0.3")
        self.flies(table(header, lambda t: f"{9 + t},{',,' if 0.2 < t < 0.8 else fix(t)},1,2,3"), 9, dated=False)
        self.assertEqual(np.diff([fix.time_ns for fix in self.fixes]).max(), 6e8)

    def test_the_nav_table_applies_on_import_and_the_recording_keeps_to_it(self):
        self.configure("height_datum = 'egm96'\ntime_offset_s = -18")
        for name, height_m in ("alt", HEIGHT_M - GEOID_M), ("hae", HEIGHT_M):
            log = self.flies(table(f"time,lat,lon,{name},yaw", lambda t: f"{27 + t},{north(t)},{EAST},{height_m},3"),
                             9, dated=False, height_m=HEIGHT_M - GEOID_M, offset_s=-18)
            self.assertIn("2000.0 m above the ground", log)

    def test_an_impossible_flight_is_refused(self):
        header = "time,lat,lon,height"
        self.refuses(table(header, lambda t: f"{t},{EAST},48.08,{HEIGHT_M}"), "km from the scene")
        self.refuses(table(header, lambda t: f"{t * 1e6},{north(t)},{EAST},{HEIGHT_M}"), "like time_us")
        self.refuses(table(header, lambda t: f"{t},{north(t)},{EAST},{HEIGHT_M * 1000}"), "m above the ground")
        self.refuses(table(header, lambda t: f"{t / 1000},{north(t)},{EAST},{HEIGHT_M}"), "flies at 6e+04 m/s")
        self.refuses(table(header + ",vn,ve,vd", lambda t: f"{t},{north(t)},{EAST},{HEIGHT_M},116.6,0,0"), "velocities")
        self.refuses(table("utc,gps_time,lat,lon,height", lambda t: f"{t},{t + 18},{north(t)},{EAST},{HEIGHT_M}",
                           np.arange(40)), "fit both", "--start", 20)

    def test_gps_time_loses_its_leap_seconds_however_it_is_written(self):
        def place(t):
            return f"{north(t)},{EAST},{HEIGHT_M},3"

        def clock(t):
            return f"12:00:{18 + t:05.2f}"

        for names, row in [("gps_time", lambda t: f"2024/05/15 {clock(t)}"),
                           ("date,gps_time", lambda t: f"2024-05-15,{clock(t)}"),
                           ("week,date,gps_time", lambda t: f"{WEEK},2024-05-15,{clock(t)}"),
                           ("week,date,gps_time", lambda t: f"{WEEK},2024-05-15,{43218 + t}"),
                           ("date,tow", lambda t: f"2024-05-15,{WEEK_S + t}"),
                           ("gps_time", lambda t: f"{WEEK * 604800 + WEEK_S + t}"),
                           ("gps_time", lambda t: f"2024-05-15T{'11:59' if t < 0 else '12:00'}:{t % 60:05.2f}Z")]:
            with self.subTest(row(0)):
                self.flies(table(names + ",lat,lon,height,yaw", lambda t: f"{row(t)},{place(t)}"), NOON)
        self.assertIn("gets no date", self.flies(table(
            "week,gps_time,lat,lon,height,yaw", lambda t: f"{WEEK},{clock(t)},{place(t)}"), 43218, dated=False))
        self.assertIn('"date" is not used', self.flies(table(
            "date,time,lat,lon,height,yaw", lambda t: f"01/02/2024,{clock(t)},{place(t)}"), 43218, dated=False))
        # RTKLIB has one heading over two cells, and states its datum above them.
        for base, height_m in ("ellipsoidal", HEIGHT_M), ("geodetic", HEIGHT_M - GEOID_M):
            for listed, stamp in [("date", lambda t: f"2024/05/15 {clock(t)}"),
                                  ("week", lambda t: f"{WEEK} {WEEK_S + t}")]:
                text = table(f"% (lat/lon/height=WGS84/{base},Q=1:fix)\n"
                             "%  GPST latitude(deg) longitude(deg) height(m) Q",
                             lambda t: f"{stamp(t)}  {north(t)} {EAST} {height_m} 1")
                for words in [], ["--nav-columns", f"{listed},time,lat,lon,height"]:
                    self.assertNotIn("no known unit", self.flies(text, NOON, *words, yaw_deg=0))

    def test_leap_seconds_come_from_tzdata(self):
        text = table("week,tow,lat,lon,height,yaw", lambda t: f"{WEEK},{WEEK_S + 1 + t},{north(t)},{EAST},{HEIGHT_M},3")
        with mock.patch.dict(os.environ, TZDIR=str(self.here)):
            self.refuses(text, "Install tzdata")
            self.write("leap-seconds.list", "#@ 4100000000\n3692217600 37 # 2017\n3913056000 38 # made up: 2024\n")
            self.flies(text, NOON)

    def test_a_log_runs_through_midnight_and_the_end_of_the_week(self):
        def runs(names, row, start, first_s):
            with self.subTest(names, start=start):
                self.write("nav.txt", table(names + ",lat,lon,height",
                                            lambda t: f"{row(t)},{north(t)},{EAST},{HEIGHT_M}"))
                self.imports("a.npy", "--nav", "nav.txt", "--start", start)
                self.assertAlmostEqual(self.pulses[0].time_ns / 1e9, first_s, delta=1e-5)
                self.assertGreater(self.fixes[-1].time_ns, self.pulses[-1].time_ns)
                for fix in self.fixes:
                    self.assertAlmostEqual(fix.position.latitude_deg, north(fix.time_ns / 1e9 - first_s + lead_s),
                                           delta=1e-8)

        def clock(t):
            return f"23:59:{59.5 + t:05.2f}" if t < 0.5 else f"00:00:{t - 0.5:05.2f}"

        sunday_s, lead_s = NOON_S + 302400, 0
        runs("time", clock, "23:59:59.5", 86399.5)
        runs("time", lambda t: f"{(86399.5 + t) % 86400:.2f}", 86399.5, 86399.5)
        runs("tow", lambda t: f"{(604799.5 + t) % 604800:.2f}", 604799.5, 604799.5)
        # The date or the week turns early, late or never.
        for turn_s in 0.3, 0.7, 9:
            runs("date,time", lambda t: f"2024-05-{18 + (t >= turn_s)},{clock(t)}", sunday_s - 0.5, sunday_s - 0.5)
            runs("week,tow", lambda t: f"{WEEK + (t >= turn_s)},{(604799.5 + t) % 604800:.2f}", 604799.5,
                 sunday_s - 18.5)
        lead_s = 0.75
        runs("time", clock, "00:00:00.25", 86400.25)
        self.write("times.csv", table("time", clock, np.arange(100) / 100))
        self.imports("a.npy", "--nav", "nav.txt", "--pulse-table", "times.csv")
        self.assertEqual(self.pulses[-1].index, 99)
        np.array([[(604799.5 + t) % 604800, *np.radians([north(t), EAST]), HEIGHT_M, *13 * [0]]
                  for t in TIMES_S]).tofile(self.here / "nav.txt")
        self.flies(None, 604799.5, dated=False, yaw_deg=0)

    def test_what_follows_the_last_row(self):
        for gap, end in [(" ", "\nErrors/warnings:\nW1: 3 values were cut\n"), (",", "Mean,48.08,11.24,2570,3\n"),
                         (";", "-----\n61 rows exported"), (",", f"11.0,{north(2.01)},{EAST},{HEIGHT_M},3\n")]:
            text = table("time,lat,lon,height,yaw", lambda t: f"{9 + t},{north(t)},{EAST},{HEIGHT_M},3")
            self.flies(text.replace(",", gap) + end, 9, dated=False)
        self.refuses(text + "Mean,48.08,11.24,2570,3\n" + f"12,{north(3)},{EAST},{HEIGHT_M},3\n", "not a time")
        self.refuses(table("time,lat,lon,height", lambda t: f"{t:.1f},{north(t)},{EAST},{HEIGHT_M}"), "more digits")

    def test_a_row_with_no_fix_is_no_position(self):
        for name, good, bad in [("fix_type", 3, 1), ("fix_quality", 1, 0), ("fix", "3d", "none"), ("status", "A", "V"),
                                ("status", 0, -1), ("satellites", 9, 0), ("hdop", 1.2, 99.99)]:
            text = table(f"time,lat,lon,height,yaw,{name}",
                         lambda t: f"{9 + t},{north(t)},{EAST}," +
                         (f"0,3,{bad}" if 0.2 < t < 0.4 else f"{HEIGHT_M},3,{good}"))
            self.assertIn("no fix in 3 rows", self.flies(text, 9, dated=False))
        self.assertNotIn("no fix", self.flies(table(
            "time,lat,lon,height,yaw,satellites", lambda t: f"{9 + t},{north(t)},{EAST},{HEIGHT_M},3,0"), 9,
            dated=False))

    def test_telemetry_and_an_old_dataflash_log(self):
        fields = ",".join("GLOBAL_POSITION_INT." + name for name in "time_boot_ms lat lon alt vx vy vz".split())
        # Each row is stamped when it has come down the link, up to 20 ms late. The autopilot's clock is steady.
        self.flies(table("timestamp," + fields,
                         lambda t: f"{NOON_S + t + 0.02 * (round(20 * t) % 4 == 1)},{(BOOT_S + t) * 1e3:.0f},"
                                   f"{north(t) * 1e7:.0f},112400000,{(HEIGHT_M - GEOID_M) * 1e3:.0f},6000,0,0"),
                   NOON, yaw_deg=0, place_deg=1e-7)
        self.flies(table("FMT, 1, 9, GPS, Q, Status,TimeMS,Week,Lat,Lng,RelAlt,Alt,T\n"
                         "FMT, 2, 9, ATT, Q, TimeMS,Roll,Pitch,Yaw",
                         lambda t: f"GPS, 3, {(WEEK_S + t) * 1e3:.0f}, {WEEK}, {north(t):.9f}, {EAST}, 9, "
                                   f"{HEIGHT_M - GEOID_M}, {(BOOT_S + t) * 1e3:.0f}\n"
                                   f"ATT, {(BOOT_S + t) * 1e3 + 9:.0f}, 1, 2, 3"), NOON)


if __name__ == "__main__":
    unittest.main()
