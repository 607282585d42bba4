#include <cstdio>
#include <exception>

#include "tools/cli/command.hpp"

int main(int argc, char** argv) {
  try {
    return sarflow::cli::run_program(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "sarflow: %s\n", error.what());
    return 1;
  }
}
