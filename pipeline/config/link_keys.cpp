// What [ingest] and [nav] say about a faulty link, and [access].

#include <fmt/core.h>

#include "pipeline/config/config_keys.hpp"
#include "pipeline/publish/keys.hpp"

namespace sarflow {
namespace {

void declare_access(KeyTable& keys, AccessSettings& access) {
  keys.key("key_file", access.key_file, "The processor's NAME.key, from `sarflow keygen`.");
  keys.key("clients", access.clients, "The public keys of the senders and subscribers that may connect.");
  keys.check([&access](const KeyTable& self) {
    if (self.given("clients") && access.key_file.empty()) {
      self.refuse("clients", "needs access.key_file. Make one with `sarflow keygen`.");
    }
    if (!access.key_file.empty() && access.clients.empty()) {
      self.refuse("clients", "must list a public key, or nobody can connect. `sarflow keygen` prints one.");
    }
    for (std::size_t i = 0; i < access.clients.size(); ++i) {
      if (is_key(access.clients[i])) continue;
      self.refuse("clients", fmt::format("has no key in place {}. Paste the 40 characters of public_key from "
                                         "the client's NAME.pub.",
                                         i + 1));
    }
  });
}

}  // namespace

void declare_link_keys(KeyTable& root, Config& config) {
  IngestSettings& settings = config.ingest;
  KeyTable& ingest = root.table("ingest");
  ingest
      .key("reorder_pulses", settings.reorder_pulses,
           "A pulse counts as lost once this many later ones have come on its port.")
      .range(1, 4096);
  ingest
      .key("timeout_s", settings.timeout_s,
           "How long a port may be silent, while others deliver, before processing goes on without it.")
      .range(0.01, 86400)
      .fallback("2 with block, 0.25 with drop");
  ingest.key("buffer_mb", settings.buffer_mb, "Memory for packets that wait for other channels or for nav.")
      .range(1, 1 << 20)
      .unit("MB");
  KeyTable& nav = root.table("nav");
  nav.key("time_offset_s", settings.nav_time_offset_s,
          "Added to nav times to bring them to the pulses' clock: -18 for GPS time against UTC.")
      .range(-4e9, 4e9);
  nav.key("max_gap_s", settings.nav_max_gap_s, "The longest gap between nav fixes that is bridged.")
      .range(0.001, 3600);
  declare_access(
      root.table("access", "Encrypts every socket with CurveZMQ, and admits only the listed clients."),
      config.access);
}

}  // namespace sarflow
