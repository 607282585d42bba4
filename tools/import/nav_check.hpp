#pragma once

// Holds a nav log against the pulses and the scene, since a misread column gives a flight all the same.

#include "tools/import/import.hpp"
#include "tools/import/nav/log.hpp"

namespace sarflow::importer {

/// Gives the source the log's fixes. Its pulses may be on any of the log's clocks, and move to the first.
/// Throws Error if they are on none.
void join_nav(NavLog nav, const std::string& name, Source& source);

/// Logs the flight under the pulses. Throws Error for one that cannot be, and warns of one that is unlikely.
/// `far_range_m` is where the swath ends.
void check_flight(const Source& source, const std::string& name, double far_range_m);

}  // namespace sarflow::importer
