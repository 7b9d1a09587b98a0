// The search for a coded sync word. The two lanes stay interleaved, so one pass serves both.
#include "vectors.h"

class Correlation {
    static constexpr int LANES = VECTOR_BYTES / 2, WIDE = 4;
    typedef Vectors<int16_t, LANES>::Vector Vector;
    typedef Vectors<int16_t, LANES>::Unaligned Unaligned;

public:
    // The windows that are judged at once. One before them is correlated too.
    static constexpr int WINDOWS = 1024 - 1, SYMBOLS = 2 * (WINDOWS + 1);

    // `known` has the two bits of each of the word's `span` steps.
    Correlation(const uint8_t* known, int span)
        : span(span), room(SYMBOLS + 2 * span + LANES), weights(new int16_t[3 * room]()) {
        for (int sent = 0; sent < 4; sent++) {
            starts[sent + 1] = starts[sent];
            for (int step = 0; step < span; step++)
                if (2 * known[2 * step] + known[2 * step + 1] == sent)
                    places[starts[sent + 1]++] = 2 * step;
        }
    }

    ~Correlation() { delete[] weights; }

    // `prices` has the cost for each size of weight, from 0 to 15.
    void weigh(const Symbol* symbols, int windows, int soft_bits, const int16_t* prices) {
        const int kept = lesser(soft_bits, 4), count = 2 * (windows + span);
        memcpy(weights, symbols, count * sizeof(Symbol));
        for (int at = 0; at < count; at += LANES) {
            const Vector level = *(Unaligned*)(weights + at),
                         coarse = level >> (soft_bits - kept) & 15;
            const Vector weight = (((2 * coarse + 1) << (4 - kept)) - 16) & (level != ERASED);
            const Vector size = weight < 0 ? -weight : weight;
            Vector cost = {};
            for (int16_t each = 0; each < 16; each++) cost |= (size == each) & prices[each];
            *(Unaligned*)(weights + at) = weight, *(Unaligned*)(costs + at) = cost;
        }
        for (int at = 0; at < 2 * (windows + 1); at += WIDE * LANES) correlate(at);
    }

    int quality(int window, int order) const {
        return fits[0][place(window, order, 0)] + fits[1][place(window, order, 1)];
    }

    bool is_negated(int window, int order, int output) const {
        return sums[output][place(window, order, output)] < 0;
    }

    // Whether any of the GROUP windows from this one can reach `least`. Its two outputs then lie
    // one or three symbols apart.
    static constexpr int GROUP = LANES / 2 - 1;
    bool may_reach(int window, int16_t least) const {
        const int16_t* second = fits[1] + MARGIN + 2 * window;
        Vector best = *(const Unaligned*)(second - 3);
        for (int apart = -1; apart <= 3; apart += 2) {
            const Vector other = *(const Unaligned*)(second + apart);
            best = best > other ? best : other;
        }
        const Vector reaches = *(const Unaligned*)(fits[0] + MARGIN + 2 * window) + best >= least;
        uint64_t words[VECTOR_BYTES / 8], any = 0;
        memcpy(words, &reaches, VECTOR_BYTES);
        for (uint64_t word : words) any |= word;
        return any;
    }

private:
    static constexpr int MARGIN = 2 * LANES;
    const int span, room;
    int16_t *const weights, *const costs = weights + room;
    // The word's steps, in four groups by the two bits that they send.
    int16_t *const places = costs + room, starts[5] = {};
    int16_t sums[2][SYMBOLS + 2 * MARGIN] = {}, fits[2][SYMBOLS + 2 * MARGIN] = {};

    // The orders are the model's: by the first output's lane, and then by which output is early.
    static int place(int window, int order, int output) {
        return MARGIN + 2 * (window + (order % 3 != 1 + output)) + (order / 3 ^ output);
    }

    INLINE void correlate(int at) {
        Vector groups[4][WIDE], paid[WIDE] = {};
#pragma GCC unroll 4
        for (int sent = 0; sent < 4; sent++) {
            Vector sum[WIDE] = {};
            for (int nth = starts[sent]; nth < starts[sent + 1]; nth++)
                for (int part = 0; part < WIDE; part++) {
                    sum[part] += ((Unaligned*)(weights + at + places[nth]))[part];
                    paid[part] += ((Unaligned*)(costs + at + places[nth]))[part];
                }
            for (int part = 0; part < WIDE; part++) groups[sent][part] = sum[part];
        }
        for (int part = 0; part < WIDE; part++)
            for (int output = 0; output < 2; output++) {
                const Vector alike = groups[3][part] - groups[0][part];
                const Vector unlike = groups[2][part] - groups[1][part];
                const Vector sum = output ? alike - unlike : alike + unlike;
                ((Unaligned*)(sums[output] + MARGIN + at))[part] = sum;
                ((Unaligned*)(fits[output] + MARGIN + at))[part] =
                    (sum < 0 ? -sum : sum) - paid[part];
            }
    }
};

// Writes a row for each window that reaches the quality `least`, and returns their number.
EXPORT Number candidates(const Symbol* beats, Number count, const uint8_t* known, Number span,
                         Number soft_bits, const int16_t* prices, Number least, Number* rows) {
    Correlation search(known, span);
    Number found = 0;
    for (Number first = 0; first < count - span; first += search.WINDOWS) {
        const int windows = lesser<Number>(search.WINDOWS, count - span - first);
        search.weigh(beats + 2 * first, windows, soft_bits, prices);
        for (int group = 0; group < windows; group += search.GROUP) {
            if (!search.may_reach(group, least)) continue;
            for (int window = group; window < lesser(windows, group + search.GROUP); window++) {
                int order = 0;
                for (int other = 1; other < 6; other++)
                    if (search.quality(window, other) > search.quality(window, order))
                        order = other;
                const Number row[] = {first + window, search.quality(window, order), order,
                                      search.is_negated(window, order, 0),
                                      search.is_negated(window, order, 1)};
                if (row[1] >= least) memcpy(rows + 5 * found++, row, sizeof row);
            }
        }
    }
    return found;
}
