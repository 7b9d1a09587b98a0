// The kernels that are compiled for one code.
#include "fit.h"
#include "trellis.h"

// Decodes frames in as many whole batches as pay, and returns how many that were.
template <int FRAMES>
static Number decode_batches(const Schedule& schedule, const Symbol* symbols, Number frames,
                             Number steps, Number erased, uint8_t* bits) {
    const Number length = steps + erased - MEMORY;
    Number first = 0;
    if (2 * frames <= FRAMES) return 0;
    auto trellis = new Trellis<FRAMES>(schedule);
    for (int count; 2 * (count = lesser<Number>(FRAMES, frames - first)) > FRAMES; first += count) {
        trellis->restart();
        trellis->feed(symbols + first * steps * N, count, steps, erased, true,
                      bits + first * length, length);
    }
    delete trellis;
    return first;
}

EXPORT void decode_frames(const Schedule* schedule, const Symbol* symbols, Number frames,
                          Number steps, Number erased, uint8_t* bits) {
    // With more states, a batch's metrics would not stay in the processor's cache.
    constexpr int FRAMES = K <= 9 ? MOST_LANES : 1;
    const Number done = decode_batches<FRAMES>(*schedule, symbols, frames, steps, erased, bits);
    decode_batches<1>(*schedule, symbols + done * steps * N, frames - done, steps, erased,
                      bits + done * (steps + erased - MEMORY));
}

EXPORT Number open_stream(const Schedule* schedule) {
    return Number(intptr_t(new Trellis<1>(*schedule)));
}

EXPORT Number feed_stream(Number stream, const Symbol* symbols, Number steps, Number erased,
                          Number last, uint8_t* bits) {
    return ((Trellis<1>*)intptr_t(stream))->feed(symbols, 1, steps, erased, last, bits, 0);
}

EXPORT void close_stream(Number stream) { delete (Trellis<1>*)intptr_t(stream); }

// The bit that an output sends, once `newest` has entered the register.
static INLINE uint8_t sent(const uint8_t* newest, int output) {
    uint8_t bit = INVERTED >> output & 1;
#pragma GCC unroll 16
    for (int age = 0; age < K; age++)
        if (TAPS[output] >> age & 1) bit ^= newest[-age];
    return bit;
}

// Each of `lines` has the MEMORY register bits before a frame, and then one for each step.
EXPORT void encode(const uint8_t* __restrict lines, Number frames, Number steps,
                   uint8_t* __restrict coded) {
    for (Number frame = 0; frame < frames; frame++, lines += steps + MEMORY, coded += steps * N)
        for (Number step = 0; step < steps; step++)
#pragma GCC unroll 8
            for (int output = 0; output < N; output++)
                coded[step * N + output] = sent(lines + MEMORY + step, output);
}

EXPORT void orient(const Symbol* __restrict symbols, const uint8_t* __restrict lines, Number frames,
                   Number steps, Number top, Symbol* __restrict oriented) {
    for (Number frame = 0; frame < frames; frame++, lines += steps + MEMORY)
        for (Number step = 0; step < steps; step++)
#pragma GCC unroll 8
            for (int output = 0; output < N; output++) {
                const Number at = (frame * steps + step) * N + output;
                const Symbol flips = Symbol(sent(lines + MEMORY + step, output) - 1) & Symbol(top);
                const Symbol turned = symbols[at] ^ flips;
                oriented[at] = turned < ERASED ? ERASED : turned;
            }
}

EXPORT void add_to_sums(const Fit* fit, const Symbol* symbols, const uint8_t* lines, Number frames,
                        Number steps, Number top, Number* sums) {
    Symbol oriented[FIT_STEPS * N];
    for (Number frame = 0; frame < frames; frame++, sums += 1 + fit->tables)
        for (Number first = 0; first < steps; first += FIT_STEPS) {
            const int size = lesser<Number>(FIT_STEPS, steps - first);
            orient(symbols + (frame * steps + first) * N, lines + frame * (steps + MEMORY) + first,
                   1, size, top, oriented);
            sums[0] += add_to_scores(*fit, oriented, size, N, sums + 1);
        }
}

// `facts` has four rows: each frame's `bad_length`, `corrected` and `good`, and where it ends.
EXPORT void decode_whole(const Schedule* schedule, const Fit* fit, Number erased,
                         const Symbol* symbols, Number frames, Number steps, uint8_t* bits,
                         Number* facts) {
    decode_frames(schedule, symbols, frames, steps, erased, bits);
    const Number length = steps + erased - MEMORY;
    uint8_t* const line = new uint8_t[MEMORY + steps]();
    for (Number frame = 0; frame < frames; frame++) {
        Number sums[1 + MOST_TABLES] = {}, fits = 0;
        memcpy(line + MEMORY, bits + frame * length, length);
        add_to_sums(fit, symbols + frame * steps * N, line, 1, steps, schedule->top, sums);
        for (int table = 1; table <= fit->tables; table++) fits |= sums[table] + fit->credit >= 0;
        const Number column[] = {0, sums[0], fits, (frame + 1) * length};
        for (int row = 0; row < 4; row++) facts[row * frames + frame] = column[row];
    }
    delete[] line;
}
