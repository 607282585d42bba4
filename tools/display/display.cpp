#include "tools/display/display.hpp"

#include <fmt/core.h>
#include <httplib.h>

#include <charconv>
#include <thread>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/display/assets.hpp"
#include "tools/display/gate.hpp"
#include "tools/display/views.hpp"

namespace sarflow::display {
namespace {

using httplib::Request;
using httplib::Response;

constexpr int kUsualPort = 8470;
constexpr auto kUpdateInterval = std::chrono::milliseconds(100);
constexpr int kQuietUpdates = 5;  // With nothing new, only one update in so many is sent.
// Each stream of /events holds a thread for good, so the pool is larger.
constexpr int kMostStreams = 8;
constexpr std::size_t kThreads = 3 * kMostStreams;
constexpr double kFastestPlay = 64;

void refuse(Response& response, int status, const std::string& why) {
  response.status = status;
  response.set_content(why + "\n", "text/plain; charset=utf-8");
}

/// httplib would compress text with Brotli at its slowest, but leaves alone what a provider gives.
void send(Response& response, std::string body, const std::string& type) {
  if (body.empty()) {
    response.status = 204;
    return;
  }
  const std::size_t size = body.size();
  response.set_content_provider(
      size, type, [body = std::move(body)](std::size_t at, std::size_t count, httplib::DataSink& sink) {
        return sink.write(body.data() + at, count);
      });
}

void send_asset(const std::string& name, Response& response) {
  static const std::map<std::string, std::string> kTypes{
      {".html", "text/html"}, {".css", "text/css"}, {".js", "text/javascript"}, {".svg", "image/svg+xml"}};
  const std::string_view asset = find_asset(name);
  if (asset.empty()) return refuse(response, 404, "No such file.");
  send(response, std::string(asset), kTypes.at(name.substr(name.rfind('.'))) + "; charset=utf-8");
}

template <typename Number>
std::optional<Number> number_in(const std::string& text) {
  Number value{};
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  if (parsed.ec != std::errc() || parsed.ptr != text.data() + text.size() || !std::isfinite(value))
    return std::nullopt;
  return value;
}

std::string cookie_value(const Request& request, const std::string& name) {
  const std::string cookies = "; " + request.get_header_value("Cookie");
  const std::size_t found = cookies.find("; " + name + "=");
  if (found == std::string::npos) return {};
  const std::size_t start = found + name.size() + 3;
  return cookies.substr(start, cookies.find(';', start) - start);
}

HostPort listen_address(const std::string& text) {
  if (const std::optional<HostPort> address = parse_host_port(text)) return *address;
  throw Error(
      fmt::format("cannot listen on '{}'; write HOST or HOST:PORT, such as 127.0.0.1:{}", text, kUsualPort));
}

std::unique_ptr<Feed> feed_of(const Settings& settings, Shared& shared) {
  const std::vector<std::string>& sources = settings.sources;
  const auto is_endpoint = [](const std::string& source) { return source.find("://") != std::string::npos; };
  if (std::ranges::none_of(sources, is_endpoint)) return file_feed({sources.begin(), sources.end()}, shared);
  if (sources.size() > 1)
    throw Error("a display has one source. Give one endpoint, or the files of one recording");
  return live_feed(sources.front(), settings.access, shared);
}

/// Scripts come from this server alone, and so do pictures unless there are tiles.
std::string content_policy(const std::string& tiles) {
  const auto has = [&](const char* part) { return tiles.find(part) != std::string::npos; };
  if (!tiles.empty() && !((tiles.starts_with("http://") || tiles.starts_with("https://")) && has("{z}") &&
                          has("{x}") && (has("{y}") || has("{-y}")))) {
    throw Error("--tiles must be an http or https address with {z}, {x} and {y} in it");
  }
  return fmt::format(
      "default-src 'self'; img-src 'self' data:{}; base-uri 'none'; form-action 'none'; frame-ancestors "
      "'none'",
      tiles.empty() ? "" : " http: https:");
}

}  // namespace

class Display::Server {
 public:
  explicit Server(Settings settings)
      : settings_(std::move(settings)),
        listen_(listen_address(settings_.listen)),
        gate_(listen_, settings_.token) {
    http_.set_default_headers({{"Content-Security-Policy", content_policy(settings_.tiles)},
                               {"Cross-Origin-Resource-Policy", "same-origin"},
                               {"X-Content-Type-Options", "nosniff"},
                               {"Referrer-Policy", "strict-origin"},
                               {"Cache-Control", "no-store"}});
    feed_ = feed_of(settings_, shared_);
    add_routes();
    bind();
    thread_ = std::jthread([this] {
      http_.listen_after_bind();
      stopping_ = true;
    });
    // Until then stop() would do nothing.
    while (!http_.is_running() && !stopping_) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }

  ~Server() {
    stopping_ = true;
    http_.stop();
  }

  [[nodiscard]] const std::string& address() const { return address_; }

  void offer(std::string_view topic, std::string_view bytes) {
    const std::scoped_lock lock(shared_.mutex);
    shared_.situation.add(topic, bytes);
  }

  void replay(const std::filesystem::path& path) {
    const std::scoped_lock lock(feed_mutex_);
    feed_ = std::make_unique<Feed>();  // The old one's thread must end before the new one's starts.
    feed_ = file_feed({path}, shared_, {.loops = true});
  }

 private:
  void want(Extra extra) {
    const std::scoped_lock lock(feed_mutex_);
    feed_->want(extra);
  }

  void bind() {
    http_.new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
    http_.set_payload_max_length(1024);
    // One request a connection: the unread body of a refused request must not pass for the next one.
    http_.set_keep_alive_max_count(1);
    http_.set_keep_alive_timeout(2);
    http_.set_tcp_nodelay(true);
    // httplib's own choice, SO_REUSEPORT, would let two displays share a port unawares.
    http_.set_socket_options([](int socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    });
    int port = listen_.port.value_or(kUsualPort);
    const bool bound = port != 0 && http_.bind_to_port(listen_.host, port);
    if (!bound) port = listen_.port.value_or(0) == 0 ? http_.bind_to_any_port(listen_.host) : -1;
    if (port < 0) {
      throw Error(
          fmt::format("cannot listen on {}: the port is taken, or the address is not this machine's. "
                      "Choose another with --listen",
                      listen_.text()));
    }
    const bool everywhere = listen_.host == "0.0.0.0" || listen_.host == "::";
    address_ = fmt::format("http://{}/", HostPort{everywhere ? machine_name() : listen_.host, port}.text());
    if (!gate_.token().empty()) address_ += "?token=" + gate_.token();
    cookie_ = fmt::format("sarflow_{}", port);  // Cookies do not tell ports apart.
    if (!listen_.is_loopback()) {
      log::warning("the display is open to the network. Its token and its data travel unencrypted");
    }
  }

  void add_routes() {
    using Handled = httplib::Server::HandlerResponse;
    http_.set_pre_routing_handler([this](const Request& request, Response& response) {
      return admit(request, response) ? Handled::Unhandled : Handled::Handled;
    });
    http_.Get("/", [](const Request&, Response& response) { send_asset("index.html", response); });
    http_.Get("/assets/([a-z_.]{1,40})",
              [](const Request& request, Response& response) { send_asset(request.matches[1], response); });
    // The page asks, and holds no stream open: a browser has only six connections for all its tabs.
    http_.Get("/update", [this](const Request& request, Response& response) {
      Cursor cursor{number_in<Stamp>(request.get_param_value("scene")).value_or(0),
                    number_in<Stamp>(request.get_param_value("seen")).value_or(0)};
      const std::scoped_lock lock(shared_.mutex);
      send(response, update_json(shared_, settings_, cursor), "application/json");
    });
    http_.Get("/events", [this](const Request&, Response& response) { stream(response); });
    http_.Get("/map", [this](const Request&, Response& response) {
      want(Extra::kMaps);
      const std::scoped_lock lock(shared_.mutex);
      send(response, map_json(shared_.situation.scene()), "application/json");
    });
    http_.Get("/track/([0-9]{1,20})", [this](const Request& request, Response& response) {
      want(Extra::kChips);
      const std::uint64_t id = number_in<std::uint64_t>(request.matches[1]).value_or(0);
      const std::scoped_lock lock(shared_.mutex);
      send(response, track_json(shared_.situation.scene(), id), "application/json");
    });
    http_.Get("/image/([0-9]{1,20})", [this](const Request& request, Response& response) {
      const std::scoped_lock lock(shared_.mutex);
      const auto& ground = shared_.situation.scene().ground;
      const auto frame =
          std::ranges::find(ground, number_in<Stamp>(request.matches[1]).value_or(0), &GroundFrame::stamp);
      send(response, frame == ground.end() ? "" : frame->raster->cells, "application/octet-stream");
    });
    http_.Post("/playback",
               [this](const Request& request, Response& response) { control(request, response); });
  }

  bool admit(const Request& request, Response& response) const {
    const std::string site = request.get_header_value("Sec-Fetch-Site");
    if (!gate_.knows_host(request.get_header_value("Host"))) {
      refuse(response, 403, "This display does not go by that name. Use the address that sarflow printed.");
    } else if (request.path != "/" && (site == "cross-site" || site == "same-site")) {
      refuse(response, 403, "Only the display's own page may ask for this.");
    } else if (request.has_header("Range") || request.has_header("Transfer-Encoding")) {
      // The page uses neither, and httplib bounds neither.
      refuse(response, 400, "Ranges and chunked requests are not served.");
    } else if (gate_.accepts(cookie_value(request, cookie_))) {
      return true;
    } else if (gate_.accepts(request.get_param_value("token"))) {
      response.set_header("Set-Cookie",
                          fmt::format("{}={}; Path=/; HttpOnly; SameSite=Strict", cookie_, gate_.token()));
      return true;
    } else {
      refuse(response, 401,
             "This display needs its token, which may be new after a restart. Open the whole address that "
             "sarflow printed last.");
    }
    return false;
  }

  void stream(Response& response) {
    if (++streams_ > kMostStreams) {
      --streams_;
      log::warning("the display already serves {} streams, and turned one more away", kMostStreams);
      return refuse(response, 503, "Too many streams are open. Close one, or ask for /update.");
    }
    const auto provide = [this, cursor = Cursor(), last = std::string(), skipped = 0](
                             std::size_t, httplib::DataSink& sink) mutable {
      std::string event;
      {
        const std::scoped_lock lock(shared_.mutex);
        event = "data: " + update_json(shared_, settings_, cursor) + "\n\n";
      }
      if (event != last || ++skipped == kQuietUpdates) {
        if (!sink.write(event.data(), event.size())) return false;
        last = std::move(event);
        skipped = 0;
      }
      std::this_thread::sleep_for(kUpdateInterval);
      return !stopping_;
    };
    response.set_chunked_content_provider("text/event-stream", provide, [this](bool) { --streams_; });
  }

  void control(const Request& request, Response& response) {
    // A page from elsewhere cannot add a header of its own without a permission that is never given.
    if (!request.has_header("X-Sarflow"))
      return refuse(response, 403, "Only the display's own page may do this.");
    PlaybackChange change{.at_s = number_in<double>(request.get_param_value("at_s")),
                          .speed = number_in<double>(request.get_param_value("speed"))};
    if (request.has_param("playing")) change.playing = request.get_param_value("playing") == "1";
    if (request.has_param("at_s") != change.at_s.has_value() ||
        request.has_param("speed") != change.speed.has_value() || change.speed.value_or(1) <= 0 ||
        change.speed.value_or(1) > kFastestPlay) {
      return refuse(response, 400,
                    fmt::format("at_s must be a time, and speed above 0 and at most {}.", kFastestPlay));
    }
    const std::scoped_lock lock(feed_mutex_);
    if (!feed_->control(change)) return refuse(response, 409, "A live feed cannot be paused or wound.");
    response.status = 204;
  }

  Settings settings_;
  HostPort listen_;
  Gate gate_;
  std::string address_;
  std::string cookie_;
  Shared shared_;
  std::mutex feed_mutex_;
  std::unique_ptr<Feed> feed_;
  std::atomic<int> streams_ = 0;
  std::atomic<bool> stopping_ = false;
  httplib::Server http_;
  std::jthread thread_;
};

Display::Display(Settings settings) : server_(std::make_unique<Server>(std::move(settings))) {}
Display::~Display() = default;

const std::string& Display::address() const { return server_->address(); }
void Display::offer(std::string_view topic, std::string_view bytes) { server_->offer(topic, bytes); }
void Display::replay(const std::filesystem::path& path) { server_->replay(path); }

}  // namespace sarflow::display
