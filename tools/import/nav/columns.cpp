#include "tools/import/nav/columns.hpp"

namespace sarflow::importer::nav {

std::vector<ColumnSpec> common_specs() {
  return {{"time,t,seconds", Quantity::kTime, "time", 't'},
          {"timestamp", Quantity::kTime, "time", 't'},
          {"datetime", Quantity::kTime, "time", 't'},
          {"utc,utctime,gpstimeutc,timeutc,unixtime", Quantity::kTime, "time", 't'},
          {"gpstime,sow,tow,gpssow,gpstow,gpsseconds,gpst,timegps,timegpst,gpsdatetime,datetimegps,"
           "datetimegpst,gpstimestamp,timeofweek,secondsofweek,gpstimeofweek",
           Quantity::kTime, "time", 't'},
          {"", Quantity::kTime, "", 't'},
          {"", Quantity::kTime, "", 't'},
          {"", Quantity::kTime, "time", 't'},
          {"", Quantity::kTime, "time", 't'},
          {"week,gpsweek", Quantity::kCount},
          {"date,utcdate,gpsdate", Quantity::kDate, "", 0, true},
          {"latitude,lat", Quantity::kAngle, "long"},
          {"longitude,lon,long,lng", Quantity::kAngle, "long"},
          {"height,h", Quantity::kLength, "position", 'h'},
          {"altitude,alt", Quantity::kLength, "position", 'h'},
          {"hae,hell,ellipsoidheight,ellipsoidalheight,heightellipsoid,altellipsoid,altitudeellipsoid",
           Quantity::kLength, "position", 'h'},
          {"msl,amsl,hmsl,altmsl,altamsl,altitudemsl,altitudeamsl,heightmsl,mslheight,mslaltitude,"
           "orthometricheight,"
           "hortho,altitudeabovesealevel,heightabovesealevel",
           Quantity::kLength, "position", 'h'},
          {"heightabovetakeoff,relalt,relativealt,relhomealt,agl,altagl,heightagl", Quantity::kLength, "", 0,
           true},
          {"east", Quantity::kLength, "position"},
          {"north", Quantity::kLength, "position"},
          {"up", Quantity::kLength, "position"},
          {"vn,vnorth,veln,velnorth,velocitynorth,northvelocity,northvel", Quantity::kSpeed, "velocity"},
          {"ve,veast,vele,veleast,velocityeast,eastvelocity,eastvel", Quantity::kSpeed, "velocity"},
          {"vd,vdown,veld,veldown,velocitydown,downvelocity,downvel", Quantity::kSpeed, "velocity"},
          {"vu,vup,velu,velup,velocityup,upvelocity,upvel", Quantity::kSpeed, "velocity"},
          {"roll", Quantity::kAngle, "orientation"},
          {"pitch", Quantity::kAngle, "orientation"},
          {"yaw,heading,trueheading,hdg,platformheading,compassheading", Quantity::kAngle, "orientation"},
          {"wander,wanderangle", Quantity::kAngle, "orientation"},
          {"q0", Quantity::kCount},
          {"q1", Quantity::kCount},
          {"q2", Quantity::kCount},
          {"q3", Quantity::kCount},
          {"i", Quantity::kCount, "", 0, true},
          // These may hold words, so they go as dates, whose cells settle nothing about the table's numbers.
          {"fix,fixtype,fixquality,fixstatus,fixmode,gpsfix,gpsfixtype,gnssfix,gpsquality", Quantity::kDate,
           "", 0, true},
          {"status,gpsstatus,gnssstatus", Quantity::kDate, "", 0, true},
          {"satellites,sats,nsats,numsats,numsatellites,numsv,satellitesused,satellitesvisible",
           Quantity::kDate, "", 0, true},
          {"hdop", Quantity::kDate, "", 0, true}};
}

bool has_clock(const CsvReader& csv) {
  for (std::size_t clock = 0; clock < kClockColumns; ++clock) {
    if (csv.has(clock)) return true;
  }
  return false;
}

}  // namespace sarflow::importer::nav
