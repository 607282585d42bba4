#include "tools/score/chart.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "sarflow/error.hpp"

namespace sarflow::score {
namespace {

constexpr Colour kGrid{0.88, 0.88, 0.88};
constexpr Colour kInk{0.25, 0.25, 0.25};
constexpr double kLabelSize = 13;

/// Round values, about `count` of them.
std::vector<double> ticks(double low, double high, double count) {
  const double rough = (high - low) / count;
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  const double step = decade * (rough > 5 * decade ? 10 : rough > 2 * decade ? 5 : 2);
  std::vector<double> values;
  for (int i = 0; i <= count; ++i) {
    if (const double value = (std::ceil(low / step) + i) * step; value <= high) values.push_back(value + 0.0);
  }
  return values;
}

}  // namespace

void Box::include(Point point) {
  if (!std::isfinite(point.x + point.y)) return;
  low = {std::min(low.x, point.x), std::min(low.y, point.y)};
  high = {std::max(high.x, point.x), std::max(high.y, point.y)};
}

Page::Page(int width, int height) : cairo_(nullptr, cairo_destroy) {
  cairo_surface_t* surface = cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
  cairo_.reset(cairo_create(surface));
  cairo_surface_destroy(surface);
  cairo_set_source_rgb(cairo_.get(), 1, 1, 1);
  cairo_paint(cairo_.get());
  cairo_set_line_cap(cairo_.get(), CAIRO_LINE_CAP_ROUND);
  cairo_set_line_join(cairo_.get(), CAIRO_LINE_JOIN_ROUND);
}

void Page::text(Point at, const std::string& words, double size, Colour colour, double anchor) {
  cairo_set_font_size(cairo_.get(), size);
  cairo_text_extents_t extents;
  cairo_text_extents(cairo_.get(), words.c_str(), &extents);
  trace(std::array{Point{at.x - anchor * extents.x_advance, at.y}}, colour);
  cairo_show_text(cairo_.get(), words.c_str());
}

void Page::trace(std::span<const Point> points, Colour colour) {
  cairo_set_source_rgba(cairo_.get(), colour.red, colour.green, colour.blue, colour.opacity);
  cairo_new_path(cairo_.get());
  for (const Point point : points) {
    // Cairo's coordinates have 24 bits.
    if (std::isfinite(point.x + point.y))
      cairo_line_to(cairo_.get(), std::clamp(point.x, -1e6, 1e6), std::clamp(point.y, -1e6, 1e6));
  }
}

void Page::line(std::span<const Point> points, Colour colour, double width) {
  trace(points, colour);
  if (points.size() == 1) cairo_close_path(cairo_.get());  // a dot
  cairo_set_line_width(cairo_.get(), width);
  cairo_stroke(cairo_.get());
}

void Page::fill(std::span<const Point> outline, Colour colour) {
  trace(outline, colour);
  cairo_fill(cairo_.get());
}

void Page::clip(const Box& box) {
  cairo_reset_clip(cairo_.get());
  cairo_new_path(cairo_.get());
  cairo_rectangle(cairo_.get(), box.low.x, box.low.y, box.high.x - box.low.x, box.high.y - box.low.y);
  cairo_clip(cairo_.get());
}

std::string Page::png() const {
  std::string bytes;
  const auto append = [](void* out, const unsigned char* data, unsigned size) {
    static_cast<std::string*>(out)->append(reinterpret_cast<const char*>(data), size);
    return CAIRO_STATUS_SUCCESS;
  };
  cairo_status_t status = cairo_status(cairo_.get());
  if (status == CAIRO_STATUS_SUCCESS)
    status = cairo_surface_write_to_png_stream(cairo_get_target(cairo_.get()), append, &bytes);
  if (status != CAIRO_STATUS_SUCCESS)
    throw Error(fmt::format("cannot draw the plot: {}", cairo_status_to_string(status)));
  return bytes;
}

Chart::Chart(Page& page, const Box& place, const Box& values, const std::string& title,
             const std::string& x_label)
    : page_(page), place_(place), values_(values) {
  page.clip({{place.low.x - 80, place.low.y - 30}, {place.high.x + 30, place.high.y + 45}});
  for (const double x : ticks(values.low.x, values.high.x, 8)) {
    line(std::array{Point{x, values.low.y}, Point{x, values.high.y}}, kGrid, 1);
    page.text({on_page(Point{x, 0}).x, place.high.y + 17}, fmt::format("{:g}", x), kLabelSize, kInk, 0.5);
  }
  for (const double y :
       ticks(values.low.y, values.high.y, std::max(6.0, (place.high.y - place.low.y) / 90))) {
    line(std::array{Point{values.low.x, y}, Point{values.high.x, y}}, kGrid, 1);
    page.text({place.low.x - 7, on_page(Point{0, y}).y + 4}, fmt::format("{:g}", y), kLabelSize, kInk, 1);
  }
  page.line(std::array{place.low, Point{place.high.x, place.low.y}, place.high,
                       Point{place.low.x, place.high.y}, place.low},
            kInk, 1);
  page.text({place.low.x, place.low.y - 8}, title, kLabelSize + 2);
  page.text({0.5 * (place.low.x + place.high.x), place.high.y + 38}, x_label, kLabelSize, kInk, 0.5);
  page.clip(place);
}

Point Chart::on_page(Point value) const {
  return {
      std::lerp(place_.low.x, place_.high.x, (value.x - values_.low.x) / (values_.high.x - values_.low.x)),
      std::lerp(place_.high.y, place_.low.y, (value.y - values_.low.y) / (values_.high.y - values_.low.y))};
}

std::vector<Point> Chart::on_page(std::span<const Point> values) const {
  std::vector<Point> points(values.size());
  std::ranges::transform(values, points.begin(), [this](Point value) { return on_page(value); });
  return points;
}

void Chart::line(std::span<const Point> values, Colour colour, double width) {
  page_.line(on_page(values), colour, width);
}

void Chart::fill(std::span<const Point> values, Colour colour) { page_.fill(on_page(values), colour); }

void Chart::label(Point value, const std::string& words, Colour colour) {
  const Point at = on_page(value);
  const Box box{{at.x + 6, at.y - 6 - kLabelSize},
                {at.x + 6 + 0.65 * kLabelSize * static_cast<double>(words.size()), at.y - 6}};
  const auto overlaps = [&](const Box& other) {
    return box.low.x < other.high.x && other.low.x < box.high.x && box.low.y < other.high.y &&
           other.low.y < box.high.y;
  };
  if (std::ranges::any_of(labels_, overlaps)) return;
  labels_.push_back(box);
  page_.text({box.low.x, box.high.y}, words, kLabelSize, colour);
}

}  // namespace sarflow::score
