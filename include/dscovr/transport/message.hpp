#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "dscovr/support/plain.hpp"

namespace dscovr {

/// The three kinds of machine in a parameter-server system.
enum class Role : std::uint8_t { worker, server, scheduler };

/// Where a message goes.
struct Address {
  Role role = Role::scheduler;
  std::size_t rank = 0;
  std::size_t index = 0;  ///< A worker's number on its rank, or a server's among all servers.
};

/// An address and bytes. Only the method that made a message knows what its bytes mean.
struct Message {
  /// The part of fixed size, which a transport may copy as plain bytes. It holds the method's few numbers in
  /// place, so that they need no allocation, and a role can answer in the payload that it was sent.
  struct Header {
    static constexpr std::size_t capacity = 120;

    Address to{};
    std::uint8_t size = 0;  ///< The bytes of `fields` that are in use.
    std::array<std::byte, capacity> fields{};
  };

  /// The role, its index and the header's size travel in so many bytes.
  static constexpr std::size_t routing_bytes = 8;

  Header header{};
  std::vector<std::byte> payload{};

  /// Its length on the wire.
  [[nodiscard]] std::size_t bytes() const { return routing_bytes + header.size + payload.size(); }
  /// A message without fields ends the exchange. The scheduler addresses it to itself.
  [[nodiscard]] bool is_last() const { return header.size == 0; }
};

/// One rank's workers, servers and scheduler, as a transport sees them.
class Roles {
 public:
  virtual ~Roles() = default;

  /// Returns the messages with which this rank opens the exchange.
  virtual std::vector<Message> open() = 0;
  /// Delivers a message to a role on this rank, and appends the answers. It returns the work done, in
  /// non-zeros. Calls may overlap, unless they are for the same worker.
  virtual double deliver(Message message, std::vector<Message>& answers) = 0;

  [[nodiscard]] static Address address(const Message& message) { return message.header.to; }
};

namespace detail {

/// The type of a method's own header.
template <class T>
concept MessageFields = Plain<T> && sizeof(T) <= Message::Header::capacity;

/// The length on the wire of a message with these fields and no payload.
template <MessageFields Fields>
inline constexpr std::size_t header_bytes = Message::routing_bytes + sizeof(Fields);

template <MessageFields Fields>
Message make_message(Address to, const Fields& fields, std::vector<std::byte> payload = {}) {
  Message message{{to, sizeof fields}, std::move(payload)};
  std::memcpy(message.header.fields.data(), &fields, sizeof fields);
  return message;
}

inline Message last_message(Address to) { return {{to}}; }

template <MessageFields Fields>
Fields fields_of(const Message& message) {
  Fields fields;
  std::memcpy(static_cast<void*>(&fields), message.header.fields.data(), sizeof fields);
  return fields;
}

/// Calls `body` with a value of the type that a payload has.
template <std::invocable<float> Body>
auto in_precision(bool floats, const Body& body) {
  return floats ? body(0.0F) : body(0.0);
}

}  // namespace detail
}  // namespace dscovr
