#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "pipeline/transport/curve_keys.hpp"

namespace sarflow::display {

struct Settings {
  /// A processor's publish endpoint, an MCAP file of its reports, or the files of a split recording.
  std::vector<std::string> sources;
  std::string listen =
      "127.0.0.1";    ///< HOST or HOST:PORT. With no port: 8470, or any free one if that is taken.
  std::string token;  ///< Beyond loopback, a random one is made if this is empty.
  std::string tiles;  ///< A URL with {z}, {x} and {y}; empty for no base map.
  std::string tiles_credit;
  ClientAccess access;
};

/// Serves the page from threads of its own, until it is destroyed.
class Display {
 public:
  /// Throws Error if the source cannot be opened or the address cannot be bound.
  explicit Display(Settings settings);
  ~Display();

  /// For the browser, with the token if there is one.
  [[nodiscard]] const std::string& address() const;

  /// Adds a report that the source does not carry, such as a simulator's truth. Any thread may call it.
  void offer(std::string_view topic, std::string_view bytes);

  /// Leaves the source, and plays this file again and again. Throws Error if it has no reports.
  void replay(const std::filesystem::path& path);

 private:
  class Server;
  std::unique_ptr<Server> server_;
};

}  // namespace sarflow::display
