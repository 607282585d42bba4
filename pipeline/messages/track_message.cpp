#include "pipeline/messages/track_message.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/track.pb.h"

namespace sarflow {
namespace {

v1::Basis basis(bool measured) { return measured ? v1::BASIS_MEASURED : v1::BASIS_ASSUMED; }

void assign(v1::VelocityComponent* message, const VelocityComponent& component) {
  message->set_value_mps(component.value_mps);
  message->set_sigma_mps(component.sigma_mps);
  message->set_basis(basis(component.measured));
}

VelocityComponent component_of(const v1::VelocityComponent& message) {
  return {message.value_mps(), message.sigma_mps(), message.basis() == v1::BASIS_MEASURED};
}

}  // namespace

void encode_track(const Earth& earth, const TrackState& state, v1::Track& message) {
  const Geodetic position = earth.to_geodetic(state.position_enu_m);
  const Vec3 ned_mps = inverse(earth.enu_from_ned(position)) * state.velocity_enu_mps;
  message.set_id(state.id);
  message.set_time_ns(state.time_ns);
  assign(message.mutable_position_enu_m(), state.position_enu_m);
  assign(message.mutable_velocity_enu_mps(), state.velocity_enu_mps);
  assign(message.mutable_position(), position);
  message.set_ground_speed_mps(std::hypot(ned_mps.x, ned_mps.y));
  message.set_heading_deg(std::fmod(degrees(std::atan2(ned_mps.y, ned_mps.x)) + 360, 360));
  message.set_climb_mps(-ned_mps.z);
  assign(message.mutable_radial(), state.radial);
  assign(message.mutable_along_track(), state.along_track);
  assign(message.mutable_normal(), state.normal);
  message.mutable_covariance()->Assign(state.covariance.begin(), state.covariance.end());
  message.set_height_basis(basis(state.height_measured));
  if (state.rcs_m2) message.set_rcs_dbsm(10 * std::log10(*state.rcs_m2));
  if (state.length_m) {
    message.set_length_m(state.length_m->value);
    message.set_length_sigma_m(state.length_m->sigma);
  }
  if (state.road) {
    v1::OnRoad& road = *message.mutable_road();
    road.set_id(state.road->id);
    road.set_name(state.road->name);
    road.set_probability(state.road->probability);
    road.set_forward(state.road->forward);
  }
  for (const ClassProbability& each : state.classes) {
    v1::TargetClass& entry = *message.add_classes();
    entry.set_name(each.name);
    entry.set_probability(each.probability);
  }
  message.set_start_ns(state.start_ns);
  message.set_dwells(std::uint32_t(state.dwells));
  message.set_snr_db(state.snr_db);
  message.set_coasting(state.coasting);
  message.set_closed(state.closed);
}

TrackState decode_track(const v1::Track& message) {
  TrackState state{.id = message.id(),
                   .time_ns = message.time_ns(),
                   .start_ns = message.start_ns(),
                   .position_enu_m = from_message(message.position_enu_m()),
                   .velocity_enu_mps = from_message(message.velocity_enu_mps()),
                   .radial = component_of(message.radial()),
                   .along_track = component_of(message.along_track()),
                   .normal = component_of(message.normal()),
                   .height_measured = message.height_basis() == v1::BASIS_MEASURED,
                   .dwells = message.dwells(),
                   .snr_db = message.snr_db(),
                   .coasting = message.coasting(),
                   .closed = message.closed()};
  if (message.covariance_size() == std::ssize(state.covariance))
    std::ranges::copy(message.covariance(), state.covariance.begin());
  if (message.has_rcs_dbsm()) state.rcs_m2 = std::pow(10, 0.1 * message.rcs_dbsm());
  if (message.has_length_m()) state.length_m = {message.length_m(), message.length_sigma_m()};
  if (const v1::OnRoad& road = message.road(); message.has_road())
    state.road = {road.id(), road.name(), road.probability(), road.forward()};
  for (const v1::TargetClass& each : message.classes())
    state.classes.push_back({each.name(), each.probability()});
  return state;
}

void publish_tracks(std::span<const TrackState> states, const Earth& earth, ReportSink& sink) {
  for (const TrackState& state : states) {
    v1::Track message;
    encode_track(earth, state, message);
    sink.publish(kTrackTopic, message);
  }
}

}  // namespace sarflow
