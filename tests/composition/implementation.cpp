#include <dscovr/implementation.hpp>
