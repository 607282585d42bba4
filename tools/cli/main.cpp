#include <cerrno>
#include <csignal>
#include <cstdio>
#include <exception>
#include <new>

#include "pipeline/support/file.hpp"
#include "tools/cli/command.hpp"

int main(int argc, char** argv) {
  // A limit on file sizes would end the program where it stands. As an error of the write, it is handled.
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    const int code = sarflow::cli::run_program(argc, argv);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
      throw sarflow::write_error("the standard output", errno != 0 ? errno : EIO);
    return code;
  } catch (const std::bad_alloc&) {
    std::fputs("sarflow: out of memory. Allow it more, or give it a smaller job\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "sarflow: %s\n", error.what());
  }
  return 1;
}
