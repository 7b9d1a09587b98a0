// The scores of the model's test of a frame's fit.
#include "vectors.h"

// So few that a lane's count of a level fits a byte.
constexpr int FIT_STEPS = 512, MOST_OUTPUTS = 7, MOST_LEVELS = 8, MOST_TABLES = 3;

// Counts how often each level comes, once `shift` bits are dropped.
static INLINE void count_levels(const Symbol* symbols, int size, int shift, int* counts) {
    typedef Vectors<int8_t, VECTOR_BYTES> Bytes;
    typedef Vectors<uint8_t, VECTOR_BYTES>::Vector Counts;
    int8_t levels[FIT_STEPS * MOST_OUTPUTS + VECTOR_BYTES];
    for (int at = 0; at < size; at++) levels[at] = symbols[at] >> shift;
    memset(levels + size, ERASED, VECTOR_BYTES);
    Counts sums[MOST_LEVELS] = {};
    for (int at = 0; at < size; at += VECTOR_BYTES)
        for (int8_t level = 0; level < MOST_LEVELS; level++)
            sums[level] -= Counts(*(Bytes::Unaligned*)(levels + at) == level);
    for (int level = 0; level < MOST_LEVELS; level++) {
        uint8_t lanes[VECTOR_BYTES];
        memcpy(lanes, sums + level, VECTOR_BYTES);
        uint16_t count = 0;
        for (uint8_t lane : lanes) count += lane;
        counts[level] = count;
    }
}

struct Fit {
    Number tables, levels, shift, cost, credit, limit, earnings[];
};

static void add_steps(const Fit& fit, const Number* table, const Symbol* symbols, int steps, int n,
                      Number& score) {
    for (int step = 0; step < steps && score >= -fit.limit; step++) {
        score -= fit.cost;
        for (int at = step * n; at < (step + 1) * n; at++)
            score += symbols[at] == ERASED ? 0 : table[symbols[at] >> fit.shift & (fit.levels - 1)];
        if (score >= fit.limit) score -= fit.limit / 2;
    }
}

// Adds up to FIT_STEPS of oriented symbols, and returns how many of them lie in the lower half of
// the levels. Far from its limits, a score needs only to know how often each level came.
static int add_to_scores(const Fit& fit, const Symbol* symbols, int steps, int n, Number* scores) {
    int counts[MOST_LEVELS], wrong = 0;
    count_levels(symbols, steps * n, fit.shift, counts);
    for (int level = 0; level < fit.levels / 2; level++) wrong += counts[level];
    for (int number = 0; number < fit.tables; number++) {
        const Number* table = fit.earnings + number * fit.levels;
        Number gain = 0, loss = steps * fit.cost;
        for (int level = 0; level < fit.levels; level++)
            if (table[level] > 0)
                gain += counts[level] * table[level];
            else
                loss -= counts[level] * table[level];
        if (scores[number] + gain >= fit.limit || scores[number] - loss < -fit.limit)
            add_steps(fit, table, symbols, steps, n, scores[number]);
        else
            scores[number] += gain - loss;
    }
    return wrong;
}
