#include "tools/display/gate.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "sarflow/error.hpp"

namespace sarflow::display {
namespace {

constexpr std::size_t kShortestToken = 16;

std::string random_token() {
  std::array<unsigned char, 16> bytes{};
  if (getentropy(bytes.data(), bytes.size()) != 0) {
    throw Error("the system has no random numbers for a token; set SARFLOW_DISPLAY_TOKEN");
  }
  std::string token;
  for (const unsigned char byte : bytes) token += fmt::format("{:02x}", byte);
  return token;
}

}  // namespace

Gate::Gate(HostPort listen, std::string token) : listen_(std::move(listen)), token_(std::move(token)) {
  if (token_.empty() && !listen_.is_loopback()) token_ = random_token();
  const bool plain = std::ranges::all_of(
      token_, [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '_'; });
  if (!token_.empty() && (token_.size() < kShortestToken || !plain)) {
    throw Error(
        fmt::format("SARFLOW_DISPLAY_TOKEN must be {} or more letters, digits, '-' or '_'", kShortestToken));
  }
}

bool Gate::knows_host(std::string_view header) const {
  // Any port will do, because a tunnel changes it.
  const std::optional<HostPort> named = parse_host_port(header);
  if (!named) return false;
  if (named->is_loopback()) return true;
  if (listen_.is_loopback()) return false;
  return named->is_ip_address() || named->host == listen_.host || named->host == machine_name() ||
         named->host == machine_name() + ".local";
}

bool Gate::accepts(std::string_view token) const {
  if (token_.empty()) return true;
  if (token.size() != token_.size()) return false;
  // With no early exit, the time taken says nothing of how much was right.
  unsigned difference = 0;
  for (std::size_t index = 0; index < token.size(); ++index) {
    difference |= static_cast<unsigned char>(token[index] ^ token_[index]);
  }
  return difference == 0;
}

std::string machine_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return parse_host_port(name.data()).value_or(HostPort{"localhost"}).host;
}

}  // namespace sarflow::display
