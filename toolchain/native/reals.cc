// The kernels that work on real numbers.
#include <math.h>

#include "vectors.h"

EXPORT void levels_of(const double* __restrict reals, Number count, Number half, const double* step,
                      Symbol* __restrict levels) {
    const double width = *step, surest = half - 1;
    for (Number at = 0; at < count; at++) {
        const double sureness = floor(lesser(fabs(reals[at]) / width, surest));
        const double level = reals[at] < 0 ? surest - sureness : surest + 1 + sureness;
        levels[at] = int(reals[at] == 0 ? ERASED : level);
    }
}

EXPORT void rounded(const double* __restrict reals, Number count, const double* step,
                    int16_t* __restrict samples) {
    const double scale = *step;
    const bool is_unit = fabs(scale) == 1;  // as for samples, which need no slow division
    for (Number at = 0; at < count; at++) {
        const double sample = lesser(rint(is_unit ? reals[at] * scale : reals[at] / scale), 127.0);
        samples[at] = int(sample < -128 ? -128 : sample);
    }
}

// Marsaglia and Tsang's ziggurat: for each layer, the share of its width that lies wholly under
// the bell, that width over 2^52, and the bell's height there. Layer 0 has the tail beyond `edge`.
struct Ziggurat {
    double inner[256], width[256], height[256], edge;
};

// O'Neill's generator PCG64, which is numpy's default.
struct Generator {
    typedef unsigned __int128 Wide;
    Wide state, increment;

    uint64_t word() {
        state = state * (Wide(0x2360ED051FC65DA4) << 64 | 0x4385DF649FCCF645) + increment;
        const uint64_t folded = uint64_t(state >> 64) ^ uint64_t(state), turn = state >> 122;
        return folded >> turn | folded << (-turn & 63);
    }

    double uniform() { return int64_t(word() >> 11) * 0x1p-53; }
};

// Draws what numpy's standard_normal does.
static INLINE double normal(const Ziggurat& layers, Generator& random) {
    for (;;) {
        const uint64_t word = random.word();
        const int layer = word & 0xFF;
        const double place = int64_t(word >> 9 & ((uint64_t(1) << 52) - 1));
        double size = place * layers.width[layer];
        uint64_t sign = word >> 8;
        if (__builtin_expect(place >= layers.inner[layer], false)) {
            if (layer) {
                const double low = layers.height[layer], high = layers.height[layer - 1];
                if ((high - low) * random.uniform() + low >= exp(-0.5 * size * size)) continue;
            } else {
                do size = -log1p(-random.uniform()) / layers.edge;
                while (-2 * log1p(-random.uniform()) <= size * size);
                size += layers.edge, sign = word >> 17;
            }
        }
        static constexpr double SIGNS[] = {1, -1};  // a branch would take most of the time
        return size * SIGNS[sign & 1];
    }
}

// `seed` has the four words from which numpy starts its generator. `sizes` has sigma and the step.
EXPORT void noisy_levels(const Ziggurat* layers, const uint64_t* seed, const uint8_t* coded,
                         Number count, Number half, const double* sizes, Symbol* levels) {
    const Generator::Wide increment = (Generator::Wide(seed[2]) << 64 | seed[3]) << 1 | 1;
    Generator random = {(Generator::Wide(seed[0]) << 64 | seed[1]) + increment, increment};
    random.word();
    constexpr int CHUNK = 512;
    for (Number first = 0; first < count; first += CHUNK) {
        const int size = lesser<Number>(CHUNK, count - first);
        double values[CHUNK];
        for (int at = 0; at < size; at++) values[at] = normal(*layers, random);
        for (int at = 0; at < size; at++)
            values[at] = sizes[0] * values[at] + (2 * coded[first + at] - 1);
        levels_of(values, size, half, sizes + 1, levels + first);
    }
}
