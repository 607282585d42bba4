#include <gdal.h>
#include <ogr_srs_api.h>

#include <mutex>

#include "pipeline/maps/gdal/heights.hpp"
#include "pipeline/maps/gdal/lines.hpp"
#include "pipeline/maps/maps.hpp"

namespace sarflow::gdal {
namespace {

class GdalMaps final : public Maps {
 public:
  explicit GdalMaps(bool offline) : offline_(offline), proj_was_online_(OSRGetPROJEnableNetwork()) {
    static std::once_flag registered;
    std::call_once(registered, GDALAllRegister);
    // Or PROJ would choose a datum shift whose grid it cannot fetch. An embedding program gets its own
    // setting back.
    OSRSetPROJEnableNetwork(0);
  }
  GdalMaps(const GdalMaps&) = delete;
  GdalMaps& operator=(const GdalMaps&) = delete;
  ~GdalMaps() override { OSRSetPROJEnableNetwork(proj_was_online_); }

  [[nodiscard]] std::unique_ptr<HeightRaster> open_heights(const std::filesystem::path& path) const override {
    return gdal::open_heights(path, offline_);
  }

  void read_features(const std::filesystem::path& path, const FeatureHandler& each) const override {
    gdal::read_features(path, offline_, each);
  }

 private:
  bool offline_;
  int proj_was_online_;
};

}  // namespace
}  // namespace sarflow::gdal

sarflow::Maps* sarflow_maps_2(bool offline) { return new sarflow::gdal::GdalMaps(offline); }
