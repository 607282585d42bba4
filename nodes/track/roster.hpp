#pragma once

#include <memory>

#include "nodes/track/body.hpp"
#include "nodes/track/clutter_map.hpp"

namespace sarflow::tracking {

/// The bodies, and their lives as tracks: which are one, when each gets an id, and when it ends.
class Roster {
 public:
  struct Entry {
    std::unique_ptr<Body> body;
    std::vector<std::size_t> plots;   ///< Its own, in this dwell.
    std::size_t misses = 0;           ///< In a row.
    std::optional<TrackState> state;  ///< The last that was published.
    std::uint64_t id = 0;             ///< 0 until it is believed.
    double confirmed_s = 0;
    double looked_s = 0;  ///< When it was last found or missed.
    double apart_s = 0;   ///< When it was last seen clear of every older body.
    bool taught = false;  ///< The road evidence has learnt from it.
    bool mourned = false;
    bool stopped = false;
  };

  /// Keeps references to both.
  Roster(TrackModel& model, ClutterMap& clutter) : model_(model), clutter_(clutter) {}

  /// Oldest first.
  [[nodiscard]] std::vector<Entry>& entries() { return entries_; }
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }

  /// Joins the parts of one body. Tracks that end so go into `states`.
  void merge(const View& view, std::vector<TrackState>& states);
  /// Gives ids to the bodies that have earned one.
  void name(const View& view);
  /// Adds the states of the tracks that close now, and then those of the rest.
  void report(const View& view, std::int64_t time_ns, std::vector<TrackState>& states);
  void close_all(std::vector<TrackState>& states);

 private:
  [[nodiscard]] double proving_s(const View& view, const Body& body) const;
  [[nodiscard]] bool has_kin(const View& view, const Entry& entry) const;
  [[nodiscard]] TrackState next_state(const View& view, Entry& entry);
  [[nodiscard]] bool has_ended(const View& view, Entry& entry);

  TrackModel& model_;
  ClutterMap& clutter_;
  std::vector<Entry> entries_;
  std::uint64_t next_id_ = 1;
};

}  // namespace sarflow::tracking
