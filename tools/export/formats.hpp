#pragma once

// The encoders behind make_encoder(), which has checked that the labels are one line of UTF-8.

#include "tools/export/encoder.hpp"

namespace sarflow::output {

[[nodiscard]] std::unique_ptr<Encoder> stanag4607_encoder(const Labels& labels);
[[nodiscard]] std::unique_ptr<Encoder> asterix_encoder(const Labels& labels);
[[nodiscard]] std::unique_ptr<Encoder> geojson_encoder(Reports reports, const Labels& labels);
[[nodiscard]] std::unique_ptr<Encoder> kml_encoder(Reports reports, const Labels& labels);
[[nodiscard]] std::unique_ptr<Encoder> csv_encoder(Reports reports, const Labels& labels);
[[nodiscard]] std::unique_ptr<Encoder> json_lines_encoder(Reports reports, const Labels& labels);

}  // namespace sarflow::output
