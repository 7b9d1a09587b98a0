// Drives a decoder's two streams. The output is in the form that beats.py reads.
#include "harness.h"
#ifdef WAVEFORM
#include "waveform.h"
using Base = Recorded;
#else
using Base = Clocked;
#endif

struct Simulation : Base {
    uint64_t random = 0x9E3779B97F4A7C15u;
    bool offering = false;

    bool stalls(uint64_t of_256) {
        random ^= random << 13, random ^= random >> 7, random ^= random << 17;
        return (random >> 32 & 255) < of_256;
    }
};

// Mirrored by _Run in rtl.py.
struct Run {
    const uint64_t *steps;
    uint8_t *output;
    int64_t steps_left, frames_left, status_bytes, words_a_step, last_bit;
    uint64_t source_stalls, sink_stalls;
    uint64_t output_bytes, clocks, idle_clocks;
};

EXPORT Simulation *create() { return new Simulation; }
EXPORT void destroy(Simulation *simulation) { delete simulation; }

// Runs until the steps are in and the frames are out, or for `clocks` at most.
EXPORT void run(Simulation *simulation, Run *run, uint64_t clocks) {
    auto &top = simulation->top;
    constexpr int words = sizeof top.p_step.data / sizeof *run->steps;
    const int64_t words_a_step = run->words_a_step, last_bit = run->last_bit;
    run->output_bytes = 0;
    for (; clocks && (run->steps_left || run->frames_left > 0); clocks--) {
        bool &offering = simulation->offering;
        offering = offering || (run->steps_left && !simulation->stalls(run->source_stalls));
        const bool accepting = !simulation->stalls(run->sink_stalls);
        top.p_step__valid.set<bool>(offering);
        int count = 0;
        bool real = offering;  // what is not offered, or follows a last step, is noise
        for (int first = 0; first < words; first += words_a_step) {
            for (int i = first; i < first + words_a_step; i++) {
                const uint64_t word = real ? run->steps[i] : simulation->random;
                top.p_step.data[2 * i] = word, top.p_step.data[2 * i + 1] = word >> 32;
            }
            count += real;
            real = real && !(run->steps[first + last_bit / 64] >> last_bit % 64 & 1);
        }
        top.p_bit__ready.set<bool>(accepting);
        run->clocks++, run->idle_clocks++;
        simulation->tick([&] {
            if (offering && now(top.p_step__ready)) {
                run->steps += count * words_a_step, run->steps_left -= count;
                offering = false, run->idle_clocks = 0;
            }
            if (!accepting || !now(top.p_bit__valid)) return;
            uint8_t bit = 0;
            for (size_t i = 0; i < top.p_bit.bits / 8 && bit < 2; i++)
                run->output[run->output_bytes++] = bit = now(top.p_bit).data[i / 4] >> i % 4 * 8;
            run->idle_clocks = 0;
            if (bit < 2) return;
            run->frames_left--;
            for (int64_t i = 0; i < run->status_bytes; i++)
                run->output[run->output_bytes++] = now(top.p_status).data[i / 4] >> i % 4 * 8;
        });
    }
}
