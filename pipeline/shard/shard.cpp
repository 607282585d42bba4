#include "pipeline/shard/shard.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cstdlib>

namespace sarflow {
namespace {

constexpr std::size_t kMostShards = 100'000;

std::optional<std::size_t> parse_count(std::string_view text) {
  std::size_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc{} && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

}  // namespace

std::optional<Shard> parse_shard(std::string_view text) {
  const std::size_t slash = text.find('/');
  if (slash == std::string_view::npos) return std::nullopt;
  const std::optional<std::size_t> index = parse_count(text.substr(0, slash));
  const std::optional<std::size_t> count = parse_count(text.substr(slash + 1));
  if (!index || !count || *index >= *count || *count > kMostShards) return std::nullopt;
  return Shard{*index, *count};
}

std::optional<Shard> launcher_shard() {
  // mpirun comes first, because within a Slurm job it starts its own daemons through srun. SLURM_NTASKS would
  // not do: it is set in the batch script too, where one process runs alone.
  constexpr std::array<std::array<const char*, 2>, 3> kVariables{
      {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
       {"PMI_RANK", "PMI_SIZE"},
       {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}}};
  for (const auto& [rank_name, size_name] : kVariables) {
    const char* rank = std::getenv(rank_name);
    const char* size = std::getenv(size_name);
    if (rank != nullptr && size != nullptr) return parse_shard(fmt::format("{}/{}", rank, size));
  }
  return std::nullopt;
}

std::filesystem::path part_path(const std::filesystem::path& output, Shard shard) {
  return output.parent_path() /
         fmt::format("{}.part-{}{}", output.stem().string(), shard.index, output.extension().string());
}

}  // namespace sarflow
