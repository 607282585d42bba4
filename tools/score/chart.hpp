#pragma once

// Plain charts on a white page, drawn by Cairo. Places on the page are in pixels, from its top left.

#include <cairo.h>

#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace sarflow::score {

struct Point {
  double x = 0;
  double y = 0;
};

struct Box {
  Point low{HUGE_VAL, HUGE_VAL};
  Point high{-HUGE_VAL, -HUGE_VAL};

  /// It ignores a point that is not finite.
  void include(Point point);
};

struct Colour {
  double red = 0;
  double green = 0;
  double blue = 0;
  double opacity = 1;
};

class Page {
 public:
  Page(int width, int height);

  /// `anchor` is the share of its width that lies left of `at`.
  void text(Point at, const std::string& words, double size, Colour colour = {}, double anchor = 0);
  void line(std::span<const Point> points, Colour colour, double width);
  void fill(std::span<const Point> outline, Colour colour);
  /// Nothing is drawn outside the box, until the next call.
  void clip(const Box& box);
  [[nodiscard]] std::string png() const;

 private:
  void trace(std::span<const Point> points, Colour colour);

  std::unique_ptr<cairo_t, void (*)(cairo_t*)> cairo_;
};

/// A pair of axes with their grid. Draw all of one chart before making the next.
class Chart {
 public:
  Chart(Page& page, const Box& place, const Box& values, const std::string& title,
        const std::string& x_label);

  void line(std::span<const Point> values, Colour colour, double width);
  void fill(std::span<const Point> values, Colour colour);
  /// It is left out if it would cover an earlier one.
  void label(Point value, const std::string& words, Colour colour);

 private:
  [[nodiscard]] Point on_page(Point value) const;
  [[nodiscard]] std::vector<Point> on_page(std::span<const Point> values) const;

  Page& page_;
  Box place_;
  Box values_;
  std::vector<Box> labels_;
};

}  // namespace sarflow::score
