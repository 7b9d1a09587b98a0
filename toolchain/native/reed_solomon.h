// Decoding of Reed-Solomon words, by the model's method: Berlekamp and Massey, Chien, Forney.
#include "vectors.h"

struct Code {
    uint8_t times[256][256], inverse[256], as_element[256], as_sent[256];
    uint8_t times_generator[256][256];  // without its first term
    uint8_t beta[255];                  // its powers
};

// The terms come lowest first.
static uint8_t evaluate(const Code& code, const uint8_t* terms, int degree, uint8_t point) {
    uint8_t value = 0;
    for (int n = degree; n >= 0; n--) value = code.times[point][value] ^ terms[n];
    return value;
}

static uint8_t product_term(const Code& code, const uint8_t* left, const uint8_t* right, int n) {
    uint8_t term = 0;
    for (int at = 0; at <= n; at++) term ^= code.times[left[at]][right[n - at]];
    return term;
}

// Finds the syndromes' shortest recurrence, and returns its length.
static int find_locator(const Code& code, const uint8_t* syndromes, int parity, uint8_t* locator) {
    uint8_t shifted[512] = {}, *spare = shifted + 256;
    int length = 0;
    locator[0] = spare[0] = 1;
    for (int n = 0; n < parity; n++) {
        const uint8_t miss = product_term(code, locator, syndromes, n);
        const bool grows = miss && 2 * length <= n;
        spare--;
        for (int at = 0; miss && at <= parity; at++) {
            const uint8_t before = locator[at];
            locator[at] ^= code.times[miss][spare[at]];
            if (grows) spare[at] = code.times[code.inverse[miss]][before];
        }
        if (grows) length = n + 1 - length;
    }
    return length;
}

// Leaves the remainder by the generator in the last `parity` of the terms, which come highest
// first.
static void divide(const Code& code, uint8_t* terms, int length, int parity) {
    typedef Vectors<uint8_t, VECTOR_BYTES>::Unaligned Bytes;
    for (int at = 0; at < length - parity; at++) {
        const uint8_t* multiple = code.times_generator[terms[at]];
        for (int n = 0; n < parity; n += VECTOR_BYTES)
            *(Bytes*)(terms + at + 1 + n) ^= *(const Bytes*)(multiple + n);
    }
}

// Returns the number of bytes changed, or -1 if no codeword is within reach.
static int correct(const Code& code, uint8_t* word, int length, int parity, int first_root) {
    uint8_t syndromes[256] = {}, locator[256] = {}, evaluator[128], odd_terms[128], wrong[128];
    uint8_t terms[256 + 256] = {}, is_damaged = 0;
    for (int at = 0; at < length; at++) terms[at] = code.as_element[word[at]];
    divide(code, terms, length, parity);
    for (int at = length - parity; at < length; at++) is_damaged |= terms[at];
    if (!is_damaged) return 0;
    // The remainder has the word's values at the generator's roots.
    for (int at = length - parity; at < length; at++)
        for (int n = 0; n < parity; n++)
            syndromes[n] = code.times[code.beta[(first_root + n) % 255]][syndromes[n]] ^ terms[at];
    const int count = find_locator(code, syndromes, parity, locator);
    if (count > parity / 2) return -1;
    const auto exponent = [=](int at) { return (at + 256 - length) % 255; };
    int found = 0;
    for (int at = 0; at < length && found < count; at++)
        if (!evaluate(code, locator, count, code.beta[exponent(at)])) wrong[found++] = at;
    if (found < count) return -1;
    for (int n = 0; n <= count; n++) {
        evaluator[n] = product_term(code, locator, syndromes, n);
        odd_terms[n] = n % 2 * locator[n];
    }
    for (int n = 0; n < count; n++) {
        const uint8_t point = code.beta[exponent(wrong[n])];
        const uint8_t ratio = code.times[evaluate(code, evaluator, count - 1, point)]
                                        [code.inverse[evaluate(code, odd_terms, count, point)]];
        const uint8_t scale = code.beta[exponent(wrong[n]) * first_root % 255];
        word[wrong[n]] ^= code.as_sent[code.times[ratio][scale]];
    }
    return count;
}

EXPORT void correct_words(const Code* code, Number parity, Number first_root, uint8_t* words,
                          Number count, Number length, Number* changed) {
    for (Number word = 0; word < count; word++)
        changed[word] = correct(*code, words + word * length, length, parity, first_root);
}
