// The Viterbi algorithm for the code in code.h, on the model's block schedule.
//
// A metric's low MEMORY bits hold its path's latest decisions. They settle a tie as the model does,
// so one minimum both compares and selects. After a *round* of MEMORY steps they spell the state
// in which the path began that round, so a traceback takes a round at a time.
//
// States are numbered as in the model, with the oldest bit lowest. Their metrics lie at the
// reversed *places*, as a step then interleaves vectors, which is quicker than the opposite.
#include "code.h"
#include "vectors.h"

constexpr int MEMORY = K - 1, STATES = 1 << MEMORY, WORDS = 1 << N;
constexpr int MOST_LANES = VECTOR_BYTES / sizeof(Metric);

struct Schedule {
    Number top, depth, block, best_state, known_start;
};

// What the register's `bits`, newest lowest, add to the encoder's output.
constexpr int word_of(unsigned bits) {
    int word = 0;
    for (int output = 0; output < N; output++)
        word |= __builtin_parity(bits & TAPS[output]) << output;
    return word;
}

// With FRAMES = 1, a vector holds states of one frame. Otherwise it holds one state of each frame.
template <int FRAMES>
class Trellis {
    static constexpr bool ACROSS = FRAMES == 1;
    static constexpr int LANES = !ACROSS                   ? FRAMES
                                 : STATES / 2 < MOST_LANES ? STATES / 2
                                                           : MOST_LANES;
    static constexpr int VECTORS = STATES * FRAMES / LANES, CHUNK = 128;
    typedef Vectors<Metric, LANES> Lanes;
    typedef typename Lanes::Vector Vector;
    typedef typename Lanes::Unaligned Unaligned;
    struct alignas(VECTOR_BYTES) Metrics {
        Metric at[STATES][FRAMES];
    };

    const Schedule schedule;
    const Number kept_rounds;
    Metrics* const rounds;  // a ring of the metrics at each round's end
    uint16_t (*const path)[FRAMES];
    Metrics metrics;
    uint16_t places[STATES];
    alignas(VECTOR_BYTES) Metric sends_one[WORDS][N][LANES];  // by a vector's first lane's word
    alignas(VECTOR_BYTES) Metric weights[CHUNK * N][FRAMES];  // what a 1 costs more than a 0
    Number done, decided;

public:
    explicit Trellis(const Schedule& given)
        : schedule(given),
          kept_rounds(
              Number(2) << (63 - __builtin_clzll((given.depth + given.block) / MEMORY + 2))),
          rounds(new Metrics[kept_rounds]),
          path(new uint16_t[kept_rounds][FRAMES]) {
        places[0] = 0;
        for (int state = 1; state < STATES; state++)
            places[state] = places[state / 2] / 2 | state % 2 * (STATES / 2);
        for (int word = 0; word < WORDS; word++)
            for (int output = 0; output < N; output++)
                for (int lane = 0; lane < LANES; lane++) {
                    int sent = word ^ INVERTED ^ word_of(2 * lane);
                    sends_one[word][output][lane] = -(sent >> output & 1);
                }
        restart();
    }

    ~Trellis() {
        delete[] rounds;
        delete[] path;
    }

    void restart() {
        // No path from state 0 falls this far behind before it has reached every state.
        Metric barred = schedule.known_start * (MEMORY * N * schedule.top + 1) * STATES;
        for (int place = 0; place < STATES; place++)
            for (int frame = 0; frame < FRAMES; frame++)
                metrics.at[place][frame] = place ? barred : 0;
        done = decided = 0;
    }

    // Takes `steps` of each of `count` frames, then `erased` steps, and ends the frames if `last`.
    // Writes each frame's newly decided bits, `stride` apart, and returns their number.
    Number feed(const Symbol* symbols, int count, Number steps, Number erased, bool last,
                uint8_t* bits, Number stride) {
        const Number total = steps + erased, before = decided;
        for (Number first = 0; first < total; first += CHUNK) {
            const Number size = lesser<Number>(CHUNK, total - first);
            weigh(symbols, count, steps, first);
            for (Number step = 0; step < size;) {
                const Number due = decided + schedule.block + schedule.depth;
                const Number run = lesser(size - step, due - done);
                advance(weights + step * N, run);
                step += run;
                if (done == due && !(last && first + step == total))
                    decide(schedule.block, schedule.best_state, count, bits + (decided - before),
                           stride);
            }
        }
        if (last) decide(done - MEMORY - decided, false, count, bits + (decided - before), stride);
        return decided - before;
    }

private:
    // Fills `weights` from step `first` on. Beyond a frame's `steps`, they are those of erasures.
    void weigh(const Symbol* symbols, int count, Number steps, Number first) {
        alignas(VECTOR_BYTES) Metric rows[FRAMES][CHUNK * N];
        const Metric top = schedule.top;
        for (int frame = 0; frame < FRAMES; frame++) {
            Metric* row = ACROSS ? weights[0] : rows[frame];
            const int heard =
                frame < count && first < steps ? lesser<Number>(CHUNK, steps - first) : 0;
            const Symbol* levels = heard ? symbols + (frame * steps + first) * N : symbols;
            for (int at = 0; at < heard * N; at++)
                row[at] = levels[at] == ERASED ? 0 : (top - 2 * levels[at]) * STATES;
            memset(row + heard * N, 0, (CHUNK - heard) * N * sizeof(Metric));
        }
        if (!ACROSS)
            for (int at = 0; at < CHUNK * N; at += LANES) transpose(rows, at);
    }

    // Zipping a square's upper half with its lower, once for each bit of an index, transposes it.
    INLINE void transpose(Metric (*rows)[CHUNK * N], int at) {
        Vector square[2][LANES];
        for (int row = 0; row < FRAMES; row++) square[0][row] = *(Unaligned*)(rows[row] + at);
        int now = 0;
#pragma GCC unroll 4
        for (int size = 1; size < LANES; size *= 2, now ^= 1)
#pragma GCC unroll 8
            for (int row = 0; row < LANES / 2; row++)
                Lanes::zip(square[now][row], square[now][row + LANES / 2], square[!now] + 2 * row);
        for (int row = 0; row < FRAMES; row++) *(Unaligned*)weights[at + row] = square[now][row];
    }

    // What each word costs at one step, by the bit that leaves the state.
    struct Costs {
        Vector via[2][WORDS];
    };

    void advance(const Metric (*weight)[FRAMES], Number steps) {
        Vector buffers[2][VECTORS], *now = buffers[0], *next = buffers[1];
        Unaligned* const stored = (Unaligned*)metrics.at;
        for (int at = 0; at < VECTORS; at++) now[at] = stored[at];
        Number round = done / MEMORY, into = done % MEMORY;
        for (done += steps; steps > 0;) {
            const int taken = VECTORS >= 4 && steps > 1 && into + 2 <= MEMORY ? 2 : 1;
            const Costs costs = costs_of(weight, into);
            if (taken == 2)
                two_steps(costs, costs_of(weight + N, into + 1), now, next);
            else
                for (int at = 0; at < VECTORS / 2; at++)
                    butterfly(costs, at, now[at], now[at + VECTORS / 2], next + 2 * at);
            if (VECTORS > 4)
                std::swap(now, next);
            else  // so few stay in registers, which have no address
                for (int at = 0; at < VECTORS; at++) now[at] = next[at];
            steps -= taken, into += taken, weight += taken * N;
            if (into == MEMORY) end_round(now, ++round), into = 0;
        }
        for (int at = 0; at < VECTORS; at++) stored[at] = now[at];
    }

    INLINE Costs costs_of(const Metric (*weight)[FRAMES], int into) const {
        Costs costs;
        const Metric decision = 1 << into;
        for (int word = 0; word < WORDS; word++) {
            Vector cost = {};
            for (int output = 0; output < N; output++)
                if (ACROSS)
                    cost += weight[output][0] & *(const Unaligned*)sends_one[word][output];
                else if ((word ^ INVERTED) >> output & 1)
                    cost += *(const Unaligned*)weight[output];
            costs.via[0][word] = cost, costs.via[1][word] = cost + decision;
        }
        return costs;
    }

    // From the vectors `at` and VECTORS / 2 further on, makes the next step's 2 * `at` and its
    // mate.
    static INLINE void butterfly(const Costs& costs, int at, const Vector& zero, const Vector& one,
                                 Vector* pair) {
        constexpr int NEWEST = word_of(1), OLDEST = word_of(STATES);
        const int word = word_of(2 * at * (ACROSS ? LANES : 1));
        Vector paths[2];
        for (int bit = 0; bit < 2; bit++) {
            const Vector via_zero = zero + costs.via[0][word ^ bit * NEWEST];
            const Vector via_one = one + costs.via[1][word ^ bit * NEWEST ^ OLDEST];
            paths[bit] = via_zero < via_one ? via_zero : via_one;
        }
        if (ACROSS)
            Lanes::zip(paths[0], paths[1], pair);
        else
            pair[0] = paths[0], pair[1] = paths[1];
    }

    // Four vectors at a time, so that those in between are never stored.
    static INLINE void two_steps(const Costs& first, const Costs& second, const Vector* now,
                                 Vector* next) {
        constexpr int QUARTER = VECTORS / 4;
#pragma GCC unroll 16
        for (int at = 0; at < QUARTER; at++) {
            Vector low[2], high[2];
            butterfly(first, at, now[at], now[at + 2 * QUARTER], low);
            butterfly(first, at + QUARTER, now[at + QUARTER], now[at + 3 * QUARTER], high);
            butterfly(second, 2 * at, low[0], high[0], next + 4 * at);
            butterfly(second, 2 * at + 1, low[1], high[1], next + 4 * at + 2);
        }
    }

    // Keeps the decisions, clears them, and measures the metrics from that of state 0.
    INLINE void end_round(Vector* now, Number round) {
        Unaligned* const kept = (Unaligned*)rounds[round & (kept_rounds - 1)].at;
        const Vector base = (ACROSS ? Vector{} + now[0][0] : now[0]) & Metric(-STATES);
#pragma GCC unroll 8
        for (int at = 0; at < VECTORS; at++) {
            kept[at] = now[at];
            now[at] = (now[at] & Metric(-STATES)) - base;
        }
    }

    int best_state(int frame) const {
        int32_t least = INT32_MAX;  // a cost, with its state in place of the decisions
        for (int place = 0; place < STATES; place++)
            least = lesser<int32_t>(least, (metrics.at[place][frame] & -STATES) | places[place]);
        return least & (STATES - 1);
    }

    // Traces back, and writes the next `size` bits. `path` has the bits of each round, from
    // `first`.
    void decide(Number size, bool from_best, int count, uint8_t* bits, Number stride) {
        const Number first = decided / MEMORY, latest = done / MEMORY, into = done % MEMORY;
        for (int frame = 0; frame < FRAMES; frame++) {
            const int state = from_best ? best_state(frame) : 0;
            path[latest - first][frame] = state >> (MEMORY - into);
            path[latest - first - 1][frame] =
                (state << into | metrics.at[places[state]][frame]) & (STATES - 1);
        }
        for (Number round = latest - 1; round > first; round--) {
            const Metrics& kept = rounds[(round + 1) & (kept_rounds - 1)];
            for (int frame = 0; frame < FRAMES; frame++)
                path[round - first - 1][frame] =
                    kept.at[places[path[round - first][frame]]][frame] & (STATES - 1);
        }
        for (int frame = 0; frame < count; frame++) spell(frame, size, bits + frame * stride);
        decided += size;
    }

    // Spreads the bits of a frame's `path` into bytes, eight at a time as far as they go.
    INLINE void spell(int frame, Number size, uint8_t* bits) const {
        const int skipped = decided % MEMORY;
        uint32_t waiting = path[0][frame] >> skipped;
        int held = MEMORY - skipped, round = 1;
        for (Number at = 0; at < size; at += 8, waiting >>= 8, held -= 8) {
            for (; held < lesser<Number>(8, size - at); held += MEMORY)
                waiting |= uint32_t(path[round++][frame]) << held;
            // The product has a copy of the low seven bits that starts a bit later in each byte.
            uint64_t bytes = (waiting & 0x7F) * 0x0002040810204081ull & 0x0101010101010101ull;
            bytes |= uint64_t(waiting >> 7 & 1) << 56;
            static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bytes are stored low first");
            if (size - at >= 8)
                memcpy(bits + at, &bytes, 8);
            else
                for (int bit = 0; bit < size - at; bit++) bits[at + bit] = bytes >> 8 * bit;
        }
    }
};
