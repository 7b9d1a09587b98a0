// Vectors in the compiler's own extension, so that one source serves every processor.
#pragma once
#include <stdint.h>
#include <string.h>

#include <utility>

#define EXPORT extern "C" __attribute__((visibility("default")))
#define INLINE inline __attribute__((always_inline))

#ifdef __AVX2__
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

// Every argument from Python that is no array has this type.
typedef int64_t Number;
typedef int16_t Symbol;
constexpr Symbol ERASED = -1;

template <class T>
INLINE T lesser(T a, T b) {
    return a < b ? a : b;
}

template <class Item, int COUNT>
struct Vectors {
    typedef Item Vector __attribute__((vector_size(COUNT * sizeof(Item))));
    // The same at any address, such as one inside an array of items.
    typedef Vector Unaligned __attribute__((aligned(sizeof(Item)), may_alias));

    // The items of `a` and `b` in turn, as two vectors.
    static INLINE void zip(const Vector& a, const Vector& b, Vector* pair) {
        zip(a, b, pair, std::make_index_sequence<COUNT>());
    }

    template <size_t... I>
    static INLINE void zip(const Vector& a, const Vector& b, Vector* pair,
                           std::index_sequence<I...>) {
#ifdef __clang__
        pair[0] = __builtin_shufflevector(a, b, (I / 2 + I % 2 * COUNT)...);
        pair[1] = __builtin_shufflevector(a, b, (I / 2 + I % 2 * COUNT + COUNT / 2)...);
#else
        pair[0] = __builtin_shuffle(a, b, Vector{Item(I / 2 + I % 2 * COUNT)...});
        pair[1] = __builtin_shuffle(a, b, Vector{Item(I / 2 + I % 2 * COUNT + COUNT / 2)...});
#endif
    }
};
