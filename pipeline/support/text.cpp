#include "pipeline/support/text.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <memory>
#include <optional>

#include "pipeline/support/keep.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> to_utf8(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  const std::unique_ptr<void, int (*)(iconv_t)> closer(converter, iconv_close);
  std::string text;
  text.reserve(bytes.size());
  std::array<char, 4096> chunk{};
  char* in = const_cast<char*>(bytes.data());
  for (std::size_t in_left = bytes.size(); in_left > 0;) {
    char* out = chunk.data();
    std::size_t out_left = chunk.size();
    const bool stopped = iconv(converter, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1);
    if (stopped && errno != E2BIG) return std::nullopt;
    text.append(chunk.data(), out);
  }
  return text;
}

/// By the byte-order mark, or else by where the zero bytes of ASCII letters fall. Null for 8-bit text.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  const std::size_t pairs = std::min<std::size_t>(bytes.size() / 2, 256);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < 2 * pairs; ++i) zeros[i % 2] += bytes[i] == '\0';
  if (zeros[1] > pairs / 2) return "UTF-16LE";
  if (zeros[0] > pairs / 2) return "UTF-16BE";
  return nullptr;
}

void unify_line_ends(std::string& text) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '\r') {
      text[kept++] = text[i];
    } else if (text.compare(i + 1, 1, "\n") != 0 && text.compare(i + 1, 2, "\r\n") != 0) {
      text[kept++] = '\n';
    }
  }
  text.resize(kept);
}

}  // namespace

bool is_utf8(std::string_view bytes) { return to_utf8(bytes, "UTF-8").has_value(); }

DecodedText decode_text(std::string_view bytes, const std::string& source_name) {
  DecodedText decoded;
  const char* wide = wide_encoding(bytes);
  const auto not_text = [&] {
    return Error(fmt::format("{} is not a text file, or is damaged. Save it as UTF-8 text.", source_name));
  };
  // Before the conversion, which would double a large binary file in memory.
  if (wide == nullptr && bytes.find('\0') != std::string_view::npos) throw not_text();
  std::optional<std::string> text = to_utf8(bytes, wide != nullptr ? wide : "UTF-8");
  if (!text && wide == nullptr) {
    decoded.code_page_guessed = true;
    text = to_utf8(bytes, "WINDOWS-1252");
    if (!text) text = to_utf8(bytes, "ISO-8859-1");
  }
  if (!text || text->find('\0') != std::string::npos) throw not_text();
  decoded.text = std::move(*text);
  while (decoded.text.starts_with("\xEF\xBB\xBF")) decoded.text.erase(0, 3);
  if (decoded.text.ends_with('\x1A')) decoded.text.pop_back();  // The end-of-file mark of DOS tools.
  unify_line_ends(decoded.text);
  return decoded;
}

std::string read_file(const std::filesystem::path& path, std::size_t most_bytes) {
  const auto unreadable = [&] {
    return Error(fmt::format("Cannot read {}: {}.", path.string(), std::strerror(errno)));
  };
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) throw unreadable();
  note_input(path);
  const auto check_size = [&](std::uintmax_t size) {
    if (size <= most_bytes) return;
    throw Error(fmt::format("{} is longer than {} MiB, the limit for this kind of file. Is it the right one?",
                            path.string(), most_bytes >> 20));
  };
  std::string bytes;
  std::error_code unknown;
  if (const std::uintmax_t size = file_size(path, unknown); !unknown) {
    check_size(size);
    bytes.reserve(size);
  }
  std::array<char, 16384> chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
    check_size(bytes.size() + count);
    bytes.append(chunk.data(), count);
  }
  if (std::ferror(file.get()) != 0) throw unreadable();
  return bytes;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return lower;
}

std::string_view trimmed(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : {" "sv, "\t"sv, "\n"sv, "\xC2\xA0"sv}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string joined(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (const std::string& word : words) {
    if (&word != words.data()) text += separator;
    text += word;
  }
  return text;
}

}  // namespace sarflow
