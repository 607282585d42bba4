#include "nodes/track/assignment.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <queue>

namespace sarflow {
namespace {

constexpr double kUnreached = std::numeric_limits<double>::infinity();

/// Shortest augmenting paths (Jonker and Volgenant). The columns are the plots, and after them one for each
/// track that stands for taking none.
class Matching {
 public:
  Matching(std::span<const Pairing> pairings, std::size_t tracks, std::size_t plots)
      : pairings_(pairings),
        plots_(plots),
        first_(tracks + 1),
        chosen_(tracks, kUnpaired),
        columns_(plots + tracks) {
    for (const Pairing& pairing : pairings) ++first_[pairing.track + 1];
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
  }

  void insert(std::size_t track) {
    if (first_[track] == first_[track + 1]) return;
    const std::size_t end = search(track);
    const double length = columns_[end].distance;
    for (std::size_t index = end;;) {
      Column& column = columns_[index];
      const std::size_t left = column_of(column.via_track, chosen_[column.via_track]);
      column.owner = column.via_track;
      chosen_[column.owner] = column.via_pairing;
      if (column.owner == track) break;
      index = left;
    }
    for (const std::size_t index : touched_) {
      Column& column = columns_[index];
      if (column.done) column.price += column.distance - length;
      column.distance = kUnreached;
      column.done = false;
    }
    touched_.clear();
    while (!queue_.empty()) queue_.pop();
  }

  [[nodiscard]] const std::vector<std::size_t>& chosen() const { return chosen_; }

 private:
  struct Column {
    double price = 0;
    std::size_t owner = kUnpaired;
    double distance = kUnreached;
    std::size_t via_track = 0;
    std::size_t via_pairing = kUnpaired;
    bool done = false;
  };
  using Entry = std::pair<double, std::size_t>;

  [[nodiscard]] std::size_t column_of(std::size_t track, std::size_t pairing) const {
    return pairing == kUnpaired ? plots_ + track : pairings_[pairing].plot;
  }

  [[nodiscard]] double cost(std::size_t track, std::size_t pairing) const {
    return (pairing == kUnpaired ? 0 : -pairings_[pairing].gain) - columns_[column_of(track, pairing)].price;
  }

  void offer(std::size_t track, std::size_t pairing, double base) {
    const std::size_t index = column_of(track, pairing);
    Column& column = columns_[index];
    const double distance = base + cost(track, pairing);
    if (column.done || !(distance < column.distance)) return;
    if (column.distance == kUnreached) touched_.push_back(index);
    column.distance = distance;
    column.via_track = track;
    column.via_pairing = pairing;
    queue_.emplace(distance, index);
  }

  void expand(std::size_t track, double base) {
    offer(track, kUnpaired, base);
    for (std::size_t i = first_[track]; i < first_[track + 1]; ++i) offer(track, i, base);
  }

  /// The nearest free column. The new track's own is always free.
  std::size_t search(std::size_t track) {
    expand(track, 0);
    while (true) {
      const auto [distance, index] = queue_.top();
      queue_.pop();
      Column& column = columns_[index];
      if (column.done) continue;
      column.done = true;
      if (column.owner == kUnpaired) return index;
      expand(column.owner, distance - cost(column.owner, chosen_[column.owner]));
    }
  }

  std::span<const Pairing> pairings_;
  std::size_t plots_;
  std::vector<std::size_t> first_;
  std::vector<std::size_t> chosen_;
  std::vector<Column> columns_;
  std::vector<std::size_t> touched_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace

std::vector<std::size_t> assign_plots(std::span<const Pairing> pairings, std::size_t tracks,
                                      std::size_t plots) {
  Matching matching(pairings, tracks, plots);
  for (std::size_t track = 0; track < tracks; ++track) matching.insert(track);
  return matching.chosen();
}

}  // namespace sarflow
